import type { Context } from '../base/context.ts';
import { MiB } from '../base/limits.ts';
import { Queue } from '../base/queue.ts';
import type { Group } from '../consensus/group.ts';
import type { Log } from '../storage/log/log.ts';
import type { Replica } from './replica.ts';

const freeSpaceCheckMs = 500;
/** Under load the disk can fill between timed checks, so it is also checked after this much log. */
const freeSpaceCheckBytes = MiB;
/** A write is stored in the log, in the store and in the history of changes. */
const copiesOnDisk = 3;
/** Old snapshots keep the files of deleted data, so they expire early while space is short. */
const shortSnapshotLifeMs = 3000;
/** Caps `allowanceBytes`, or a member slower than the group would make the log grow for ever. */
const maxLogDoublings = 4;

/** Keeps memory and disk bounded: checkpoints the store, trims the log, and expires snapshots. */
export class Checkpointer {
  private readonly context: Context;
  private readonly group: Group;
  private readonly log: Log;
  private readonly replica: Replica;
  private readonly revisionsByTime = new Queue<{ atMs: number; revision: number }>();
  private dueAtBytes: number;
  private isWriting = false;
  private lastCheckpointFailed = false;
  private lastCheckpointMs = 0;
  private isRequested = false;
  private freeBytes = Infinity;
  private nextFreeSpaceCheckMs = 0;
  private nextFreeSpaceCheckBytes = 0;

  constructor(context: Context, group: Group, log: Log, replica: Replica) {
    this.context = context;
    this.group = group;
    this.log = log;
    this.replica = replica;
    this.dueAtBytes = this.drawDueAtBytes();

    replica.advanced.listen(() => {
      if (context.counters.logWrittenBytes >= this.nextFreeSpaceCheckBytes) {
        this.checkFreeSpace();
      }

      this.checkpointIfDue();
    });
    replica.replaced.listen(() => {
      this.isWriting = false;
      this.lastCheckpointFailed = false;
      this.revisionsByTime.truncate(0);
    });
    context.pulse.beat.listen(() => this.beat());
  }

  get isDiskFull(): boolean {
    return !this.hasRoomFor(0);
  }

  /**
   * Whether the reserve stays free once the next checkpoint and these writes are on disk. Deletes
   * free nothing until they have been checkpointed, so writes must never take the room for that.
   */
  hasRoomFor(pendingBytes: number): boolean {
    const neededBytes = this.replica.machine.store.unsavedBytes + copiesOnDisk * pendingBytes;
    const isLow = this.freeBytes - neededBytes < this.context.tuning.reservedDiskBytes;

    return !isLow && this.log.hasRoom && !this.lastCheckpointFailed;
  }

  /** Whether the store on disk has reached an applied position. If not, requests a checkpoint. */
  checkpointThrough(position: number): boolean {
    const isReached = this.replica.machine.store.checkpointLogId.position >= position;

    this.isRequested ||= !isReached && !this.isWriting;
    this.checkpointIfDue();

    return isReached;
  }

  private beat(): void {
    const { pulse } = this.context;

    if (pulse.now() >= this.nextFreeSpaceCheckMs) {
      this.nextFreeSpaceCheckMs = pulse.now() + freeSpaceCheckMs;
      this.checkFreeSpace();

      if (this.isDiskFull) {
        this.log.discardRecyclable();
        this.replica.makeRoom();
      }
    }

    this.checkpointIfDue();
    this.trimLog();
    this.expireSnapshots();
  }

  private checkFreeSpace(): void {
    const { disk, counters } = this.context;

    this.freeBytes = disk.freeBytes();
    this.nextFreeSpaceCheckBytes = counters.logWrittenBytes + freeSpaceCheckBytes;
  }

  private checkpointIfDue(): void {
    const { pulse, tuning, counters } = this.context;
    const { machine } = this.replica;
    const waitedMs = pulse.now() - this.lastCheckpointMs;
    const isWanted =
      waitedMs >= tuning.checkpointMs || machine.store.unsavedBytes >= this.dueAtBytes;
    // On a full disk, compaction may be waiting for the space that this checkpoint's deletes free.
    const mayAddRun = (): boolean =>
      !machine.store.lsmTree.isCrowded || (this.isDiskFull && waitedMs >= tuning.checkpointMs);
    const isDue = this.lastCheckpointFailed
      ? waitedMs >= 2 * freeSpaceCheckMs
      : this.isRequested || (isWanted && mayAddRun());
    const isCurrent = machine.store.checkpointLogId.position === machine.applied.position;

    // A compaction may have saved what the last checkpoint could not.
    this.lastCheckpointFailed &&= !isCurrent;

    if (this.isWriting || isCurrent || !isDue) {
      return;
    }

    this.isWriting = true;
    this.isRequested = false;
    this.dueAtBytes = this.drawDueAtBytes();
    this.replica.guard(() =>
      machine.checkpoint((hadRoom) => {
        this.isWriting = false;
        this.lastCheckpointFailed = !hadRoom;
        this.lastCheckpointMs = pulse.now();
        counters.checkpoints += Number(hadRoom);
        this.checkFreeSpace();
        this.trimLog();
        this.checkpointIfDue();
        this.replica.scheduleApply();
      }),
    );
  }

  /**
   * Randomises the threshold. All members apply the same entries, and would otherwise all
   * checkpoint, and slow down, at the same moment.
   */
  private drawDueAtBytes(): number {
    const { random, tuning } = this.context;

    return tuning.checkpointBytes * (0.75 + random.fraction() / 2);
  }

  /**
   * Keeps `minLogBytes` of log for members that are down. More is kept for one that is up and
   * behind, since it would otherwise finish a long snapshot transfer only to need another. A halted
   * member keeps its own log, and may stay halted for long.
   */
  private trimLog(): void {
    const { minLogBytes, maxLogBytes } = this.context.tuning;
    const { store } = this.replica.machine;
    const checkpoint = store.checkpointLogId.position;
    const needed = this.group.peers
      .reports()
      .flatMap(([, { isHalted, applied }]) => (isHalted ? [] : applied));

    this.log.compact(Math.min(checkpoint, ...needed), minLogBytes);

    if (this.isDiskFull) {
      this.log.compact(checkpoint, 0);
    } else if (this.log.bytes > maxLogBytes) {
      this.log.compact(checkpoint, this.allowanceBytes());
    }
  }

  /**
   * The most log to keep for a lagging member. A larger store takes longer to send, so the
   * allowance grows with it. The group may write even more during a transfer, so each consecutive
   * snapshot doubles the allowance, up to half of the disk space available to the log.
   */
  private allowanceBytes(): number {
    const { maxLogBytes, reservedDiskBytes } = this.context.tuning;
    const { files } = this.replica.machine.store.lsmTree.current;
    const storeBytes = files.reduce((sum, { summary }) => sum + summary.bytes, 0);
    const usualBytes = Math.max(maxLogBytes, storeBytes);

    const snapshots = this.group.peers.reports().map(([, report]) => report.snapshotsInARow);
    const doublings = Math.min(Math.max(0, ...snapshots), maxLogDoublings);
    const roomBytes = this.log.bytes + this.freeBytes - reservedDiskBytes;

    return Math.max(usualBytes, Math.min(usualBytes * 2 ** doublings, roomBytes / 2));
  }

  private expireSnapshots(): void {
    const { pulse, tuning } = this.context;
    const { store } = this.replica.machine;
    const samples = this.revisionsByTime;
    const isSpaceShort = this.isDiskFull || store.lsmTree.isPurging;
    const lifeMs = Math.min(tuning.snapshotLifeMs, isSpaceShort ? shortSnapshotLifeMs : Infinity);

    if (samples.at(samples.length - 1)?.revision !== store.revision) {
      samples.push({ atMs: pulse.now(), revision: store.revision });
    }

    while (pulse.now() - (samples.at(0)?.atMs ?? Infinity) > lifeMs) {
      store.history.expireBefore(samples.shift()?.revision ?? 0);
    }
  }
}

import { type Context, createContext } from '../../base/context.ts';
import type { Disk } from '../../base/environment.ts';
import type { LogId } from '../../base/log-id.ts';
import type { InstallFeatures } from '../../state/core.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { StateMachine, UnknownEntryError } from '../../state/state-machine.ts';
import type { Entry } from '../../storage/log/entry.ts';
import type { LogIndex } from '../../storage/log/log-index.ts';
import { recoverLog } from '../../storage/log/recovery.ts';
import { readEntries } from '../../storage/log/segment-format.ts';
import { listSegments } from '../../storage/log/segments.ts';
import { contains } from '../../storage/log/view-boundaries.ts';
import type { LsmTree } from '../../storage/lsm/lsm-tree.ts';
import { StoreDamage } from '../../storage/lsm/pairs.ts';
import { StoreFolder } from '../../storage/lsm/store-folder.ts';
import { Store } from '../../storage/mvcc/store.ts';
import type { DivergedCopyRef, OpenCopy } from '../capabilities/epochs.ts';
import { VoteFinder } from '../replication/vote-finder.ts';
import { prefixOfCopy } from './epoch-change.ts';

/**
 * The store and the log that a member set aside when it learned of a later epoch.
 *
 * The whole log is applied, committed or not. The member cannot know which entries were
 * acknowledged, and applying the others is allowed, since their callers were told that the outcome
 * is unknown. Any method may throw `StoreDamage`.
 */
export class DivergedCopy implements OpenCopy {
  readonly isIncomplete: boolean;

  readonly committedRevision: number;
  private readonly machine: StateMachine;
  private readonly disk: Disk;
  private readonly index: LogIndex;
  private readonly votes: VoteFinder;
  private readonly lastPosition: number;

  constructor(
    context: Context,
    { id, committedRevision }: DivergedCopyRef,
    install: InstallFeatures<unknown>,
  ) {
    const disk = withPrefix(context.disk, prefixOfCopy(id));
    // A separate context, so that this replay does not add to the group's counters.
    const copyContext = createContext(context.options, { ...context, disk });
    const store = new Store(copyContext, new StoreFolder(copyContext));

    try {
      const { checkpointLogId } = store;
      const { index, damage } = recoverLog(
        disk,
        listSegments(disk).numbers,
        checkpointLogId.position,
      );

      this.machine = new StateMachine(store, copyContext, install);
      this.disk = disk;
      this.index = index;
      this.votes = new VoteFinder({ read: (after) => this.read(after) }, 0);
      this.lastPosition = contains(index.outline, checkpointLogId) ? index.tail.position : 0;
      this.committedRevision = committedRevision ?? store.revision;
      this.isIncomplete =
        index.base.position > checkpointLogId.position ||
        (damage !== undefined && !damage.mayBeTorn);
    } catch (error) {
      store.lsmTree.close();

      throw error;
    }
  }

  get history(): HistoryReader {
    return this.machine.core.history;
  }

  get featureLevel(): number {
    return this.machine.featureLevel;
  }

  get lsmTree(): LsmTree {
    return this.machine.store.lsmTree;
  }

  checkpoint(done: (hadRoom: boolean) => void): void {
    this.machine.checkpoint(done);
  }

  hasEntry(logId: LogId): boolean {
    return contains(this.index.outline, logId);
  }

  applyMore(): boolean {
    const { machine, lastPosition } = this;
    const entries =
      machine.applied.position < lastPosition ? this.read(machine.applied.position) : [];

    try {
      for (const entry of entries) {
        const position = machine.applied.position + 1;
        const needsVote = machine.needsVote(entry);

        machine.apply(
          entry,
          needsVote ? this.votes.find(machine, position, lastPosition) : undefined,
        );
      }
    } catch (error) {
      throw error instanceof UnknownEntryError
        ? new StoreDamage(`its log holds what this version cannot apply (${error.message})`)
        : error;
    }

    return entries.length > 0;
  }

  close(): void {
    this.machine.store.lsmTree.close();
  }

  private read(after: number): Entry[] {
    const { batch, lastLive } = this.index.locate(after + 1);
    const entries = readEntries(this.disk, batch);

    if (entries === undefined) {
      throw new StoreDamage('its log fails its checksum');
    }

    return entries.slice(after - batch.previous.position, lastLive - batch.previous.position);
  }
}

/** Presents the files whose names begin with a prefix as a disk of their own. */
function withPrefix(disk: Disk, prefix: string): Disk {
  return {
    list: () =>
      disk.list().flatMap((name) => (name.startsWith(prefix) ? name.slice(prefix.length) : [])),
    size: (name) => disk.size(prefix + name),
    read: (name, ...rest) => disk.read(prefix + name, ...rest),
    write: (name, ...rest) => disk.write(prefix + name, ...rest),
    writeNow: (name, writes) => disk.writeNow(prefix + name, writes),
    allocate: (name, bytes, recycle, done) =>
      disk.allocate(prefix + name, bytes, recycle && prefix + recycle, done),
    create: (name, ...rest) => disk.create(prefix + name, ...rest),
    rename: (changes) => disk.rename(changes.map(([from, to]) => [prefix + from, prefix + to])),
    remove: (name) => disk.remove(prefix + name),
    freeBytes: () => disk.freeBytes(),
  };
}

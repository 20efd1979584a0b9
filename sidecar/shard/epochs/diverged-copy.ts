import { type Context, createContext } from '../../base/context.ts';
import type { Disk } from '../../base/environment.ts';
import { lastIdAt } from '../../features/queues/state.ts';
import { reignsOf } from '../../state/history/lineage.ts';
import { losersAfter, tracesAfter, unfinishedAfter } from '../../state/history/reconstruction.ts';
import { type TransactionRecord, withoutReads } from '../../state/history/transaction-record.ts';
import { StateMachine } from '../../state/state-machine.ts';
import type { Entry } from '../../storage/log/entry.ts';
import type { LogIndex } from '../../storage/log/log-index.ts';
import { recoverLog } from '../../storage/log/recovery.ts';
import { readEntries } from '../../storage/log/segment-format.ts';
import { listSegments } from '../../storage/log/segments.ts';
import { contains } from '../../storage/log/view-boundaries.ts';
import { StoreDamage } from '../../storage/lsm/pairs.ts';
import { StoreFolder } from '../../storage/lsm/store-folder.ts';
import { Store } from '../../storage/mvcc/store.ts';
import { VoteFinder } from '../replication/vote-finder.ts';
import { prefixOfCopy } from './epoch-change.ts';

/**
 * What a member held when its epoch was ended elsewhere: a store, and the log after it.
 *
 * All of that log is applied, committed or not. The member cannot know which entries were
 * acknowledged, and the caller of any other was told that its outcome is unknown. Any method may throw
 * `StoreDamage`.
 */
export class DivergedCopy {
  readonly machine: StateMachine;
  /** Some of its log cannot be read. */
  readonly isIncomplete: boolean;

  private readonly disk: Disk;
  private readonly index: LogIndex;
  private readonly votes: VoteFinder;
  private readonly lastPosition: number;
  private readonly committedRevision: number;

  constructor(context: Context, id: string) {
    const disk = withPrefix(context.disk, prefixOfCopy(id));
    // With counters of its own, since none of this is the group's work.
    const apart = createContext(context.options, { ...context, disk });
    const store = new Store(apart, new StoreFolder(apart));

    try {
      const { checkpointLogId } = store;
      const { index, damage } = recoverLog(
        disk,
        listSegments(disk).numbers,
        checkpointLogId.position,
      );

      this.machine = new StateMachine(store, apart);
      this.disk = disk;
      this.index = index;
      this.votes = new VoteFinder({ read: (after) => this.read(after) }, 0);
      this.lastPosition = contains(index.outline, checkpointLogId) ? index.tail.position : 0;
      this.committedRevision = store.revision;
      this.isIncomplete =
        index.base.position > checkpointLogId.position ||
        (damage !== undefined && !damage.mayBeTorn);
    } catch (error) {
      store.lsmTree.close();

      throw error;
    }
  }

  /** Applies one batch of its log. Returns false if there was none left. */
  applyMore(): boolean {
    const { machine, lastPosition } = this;
    const entries =
      machine.applied.position < lastPosition ? this.read(machine.applied.position) : [];

    for (const entry of entries) {
      const position = machine.applied.position + 1;

      machine.apply(
        entry,
        machine.needsVote(entry) ? this.votes.find(position, lastPosition) : undefined,
      );
    }

    return entries.length > 0;
  }

  /** Once all is applied: what happened after a revision. Undefined if that has been truncated. */
  transactionRecordsAfter(fork: number): Iterator<TransactionRecord> | undefined {
    const { store, annals } = this.machine;
    const { historyMetadata, journal, site } = annals.history;
    // Before it was linked, a first primary decided everything.
    const lineage = historyMetadata.link?.lineage.map((term, index) =>
      index ? term : { ...term, from: 0 },
    );
    const reigns = lineage ? reignsOf(lineage, site, fork) : [[fork, Infinity] as const];
    const since = Math.min(...reigns.map(([after]) => after));

    if (store.revision <= fork || journal.covers(since)) {
      return this.exactTransactionRecords(store.revision <= fork ? [] : reigns, fork);
    }

    const traces = tracesAfter(store, fork);

    return traces && this.inexactTransactionRecords(traces, since);
  }

  close(): void {
    this.machine.store.lsmTree.close();
  }

  private *exactTransactionRecords(
    reigns: readonly (readonly [number, number])[],
    fork: number,
  ): Generator<TransactionRecord> {
    const { journal, outbox, site } = this.machine.annals.history;

    for (const [after, through] of reigns) {
      for (const [, transactionRecord] of journal.transactionRecordsBetween(after, through)) {
        yield {
          ...transactionRecord,
          isHeard: transactionRecord.isHeard && transactionRecord.site !== site,
        };
      }
    }

    // As in `Outbox.doubtAfter`.
    for (const { revision, transactionRecord } of outbox.after(fork)) {
      const unheard = { ...transactionRecord, isHeard: false };

      yield revision > this.committedRevision ? withoutReads(unheard, 'inexact') : unheard;
    }
  }

  private *inexactTransactionRecords(
    traces: Iterable<TransactionRecord>,
    since: number,
  ): Generator<TransactionRecord> {
    const { store } = this.machine;

    yield* traces;

    for (const finds of [losersAfter(store, since), unfinishedAfter(store, lastIdAt(since))]) {
      for (const [, transactionRecord] of finds) {
        yield transactionRecord;
      }
    }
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

/** The files whose names begin with a prefix, as a folder of their own. */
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

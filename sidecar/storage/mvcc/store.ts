import type { Context } from '../../base/context.ts';
import { decodeIntact } from '../../base/envelope.ts';
import type { Key } from '../../base/key.ts';
import type { LogId } from '../../base/log-id.ts';
import type { Retention } from '../../base/options.ts';
import type { ColumnFamilyRules } from '../lsm/compactor-host.ts';
import { LsmTree, type MemtableFlush } from '../lsm/lsm-tree.ts';
import type { Pair } from '../lsm/pairs.ts';
import type { StoreFolder } from '../lsm/store-folder.ts';
import type { Checkpoint } from '../lsm/version.ts';
import { Memtable } from './memtable.ts';
import type { Range } from './ranges.ts';
import { type ColumnFamily, checkColumnFamilies, columnFamilies, revisionOf } from './record.ts';
import { SlabPool } from './slab-pool.ts';
import { StateHash } from './state-hash.ts';
import { lastIndex, type StreamEvent } from './stream-format.ts';
import { chunkRules, Streams } from './streams.ts';
import { type StoreTotals, Table } from './table.ts';
import { VersionHistory } from './version-history.ts';

/** The stream of changes to keys. A topic's name is never empty. */
export const changeStream: Key = '';

/**
 * The journal, from which diverged histories and other sites are served. No topic can have this
 * name, since UTF-8 never uses the byte.
 */
export const journalStream: Key = '\xff';

export function isTopic(stream: Key): boolean {
  return stream !== changeStream && stream !== journalStream;
}

const emptyValue = Buffer.alloc(0);
const keyRules: ColumnFamilyRules = { fanIn: 6 };

/** The keys as they were at one snapshot, whatever happens to the store afterwards. */
export interface PinnedSnapshot {
  read(range: Range, reverse: boolean): Iterable<Pair>;
  release(): void;
}

/** Reads the latest keys of a store, or of an overlay on a store. */
export type KeyReader = Pick<Store, 'revision' | 'latest' | 'latestIn'>;

interface PendingCheckpoint {
  readonly checkpoint: Checkpoint;
  readonly flushes: readonly MemtableFlush[];
  readonly bytes: number;
}

/**
 * The MVCC store: versioned keys and event streams over an LSM tree. Writes gather in memtables,
 * and a checkpoint flushes them all together with the log id, so the tree always holds the state
 * after some log entry. The replicated log serves as the write-ahead log.
 *
 * A revision numbers one transaction. Any read may throw `StoreDamage`.
 */
export class Store {
  readonly lsmTree: LsmTree;
  readonly streams: Streams;
  readonly history: VersionHistory;
  private lastRevision: number;

  private readonly totals: StoreTotals;
  private readonly newMemtable: () => Memtable;
  private readonly tables = new Map<ColumnFamily, Table>();
  private readonly data: Table;
  /**
   * The revision at which each key was deleted, for as long as the change stream has the delete.
   */
  private readonly tombstones: Table;
  private changesTrimmedAt: number | undefined;
  private frozen: PendingCheckpoint | undefined;

  constructor(context: Pick<Context, 'clock' | 'tuning' | 'counters'>, folder: StoreFolder) {
    const slabs = new SlabPool(context.tuning.checkpointBytes);
    // The nanosecond at which the store opened, which no client can know. No result depends on it.
    const hashSeed = (context.clock.now() * 1e6) | 0;

    this.lsmTree = new LsmTree(context, folder, (columnFamily) =>
      columnFamily === columnFamilies.streamChunks ? chunkRules : keyRules,
    );
    decodeIntact('The store', () => checkColumnFamilies(this.lsmTree.current.trees.keys()));
    this.lastRevision = this.lsmTree.durable.revision;
    this.totals = { hash: new StateHash(this.lsmTree.durable.hash), unsavedBytes: 0 };
    this.newMemtable = (): Memtable => new Memtable(slabs, hashSeed);
    this.data = this.table(columnFamilies.data);
    this.tombstones = this.table(columnFamilies.tombstones);
    this.streams = new Streams(
      this.table(columnFamilies.streamHeads),
      this.table(columnFamilies.streamSpans),
      this.table(columnFamilies.streamChunks),
    );
    this.history = new VersionHistory(this.data, this.lsmTree, context.tuning.snapshotMemoryBytes);
  }

  get revision(): number {
    return this.lastRevision;
  }

  get checkpointLogId(): LogId {
    return this.lsmTree.durable.logId;
  }

  get hash(): number {
    return this.totals.hash.value;
  }

  get unsavedBytes(): number {
    return this.totals.unsavedBytes;
  }

  get hasUnfinishedCheckpoint(): boolean {
    return this.frozen !== undefined;
  }

  /** The oldest snapshot that can be certified. It depends only on the log, so members agree. */
  get horizon(): number {
    this.changesTrimmedAt ??= this.streams.trimmedThrough(changeStream).revision;

    return this.changesTrimmedAt;
  }

  table(columnFamily: ColumnFamily): Table {
    const table =
      this.tables.get(columnFamily) ??
      new Table(columnFamily, this.lsmTree, this.totals, this.newMemtable);
    this.tables.set(columnFamily, table);

    return table;
  }

  latest(key: Key): Buffer | undefined {
    return this.data.get(key);
  }

  latestIn(range: Range, reverse = false): Iterable<Pair> {
    return this.data.range(range, reverse);
  }

  /** The history must cover the snapshot, here and in `scan` and `pin`. */
  read(key: Key, snapshot: number): Buffer | undefined {
    return this.history.at(snapshot).get(key);
  }

  scan(range: Range, snapshot: number, reverse: boolean): Iterable<Pair> {
    return this.data.range(range, reverse, this.history.at(snapshot));
  }

  pin(snapshot: number): PinnedSnapshot {
    const view = this.history.at(snapshot);

    return {
      read: (range, reverse) => this.data.range(range, reverse, view),
      release: view.hold(this.lsmTree),
    };
  }

  /**
   * Whether the key was written after `snapshot`, which must be at or above the horizon. The
   * version history and the stored revisions give the same answer.
   */
  hasChanged(key: Key, snapshot: number): boolean {
    if (this.history.covers(snapshot)) {
      return this.history.hasChanged(key, snapshot);
    }

    const record = this.data.get(key) ?? this.tombstones.get(key);

    return record !== undefined && revisionOf(record) > snapshot;
  }

  /** In the order in which they changed. `snapshot` must be at or above the horizon. */
  *keysChangedAfter(snapshot: number): Generator<Key> {
    if (this.history.covers(snapshot)) {
      yield* this.history.keysChangedAfter(snapshot);
      return;
    }

    for (const { key } of this.streams.after(changeStream, {
      revision: snapshot,
      index: lastIndex,
    })) {
      yield key;
    }
  }

  /** Opens the next revision, or revision `atLeast` if that is higher, and returns it. */
  nextRevision(atLeast = 0): number {
    this.lastRevision = Math.max(this.lastRevision + 1, atLeast);

    return this.lastRevision;
  }

  /** Writes at the present revision, each key at most once. No value means delete. */
  write(key: Key, value: Buffer | undefined, index: number): void {
    const { revision, data, tombstones } = this;

    if (value === undefined) {
      if (data.get(key) === undefined) {
        return;
      }

      tombstones.replace(key, tombstones.get(key), emptyValue, revision);
    }

    data.writeBlind(key, value, revision);
    this.streams.append(changeStream, { revision, index, key, value });
  }

  /** Spares the next scan of a range from passing over its tombstones. It must have no key left. */
  noteEmpty(range: Range): void {
    this.data.emptySpans.noteEmpty(range);
  }

  /** Ends a log entry: stores its events, trims the streams that they went to, and returns them. */
  finishEvents(retention: Retention): ReadonlyMap<Key, readonly StreamEvent[]> {
    const sealed = this.streams.takeOpen();

    for (const [stream, events] of sealed) {
      if (stream === changeStream) {
        const { trimmed, deletes } = this.streams.seal(
          stream,
          events,
          retention.changeHistoryBytes,
        );

        this.changesTrimmedAt = trimmed.revision;
        this.dropTombstones(deletes);
      } else {
        const { journalBytes, topicHistoryBytes } = retention;

        this.streams.seal(
          stream,
          events,
          stream === journalStream ? journalBytes : topicHistoryBytes,
        );
      }
    }

    return sealed;
  }

  /**
   * Flushes the memtables and saves a manifest. Call it only between log entries, and one at a
   * time. After a flush that found the disk full, it retries that flush and ignores `logId`.
   */
  checkpoint(logId: LogId, done: (hadRoom: boolean) => void): void {
    this.frozen ??= {
      checkpoint: { logId, revision: this.revision, hash: this.hash },
      flushes: [...this.tables.values()].map((table) => table.freeze()),
      bytes: this.totals.unsavedBytes,
    };

    const { checkpoint, flushes, bytes } = this.frozen;

    this.lsmTree.flush(checkpoint, flushes, (before) => {
      if (before === undefined) {
        done(false);
        return;
      }

      this.history.retire(before);

      for (const table of this.tables.values()) {
        table.dropFrozen();
      }

      this.frozen = undefined;
      this.totals.unsavedBytes -= bytes;
      this.lsmTree.save(done);
    });
  }

  private dropTombstones(deletes: readonly StreamEvent[]): void {
    for (const { key, revision } of deletes) {
      const tombstone = this.tombstones.get(key);

      if (tombstone !== undefined && revisionOf(tombstone) === revision) {
        this.tombstones.replace(key, tombstone, undefined);
      }
    }
  }
}

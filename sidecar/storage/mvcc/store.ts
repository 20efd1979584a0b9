import type { Context } from '../../base/context.ts';
import type { Key } from '../../base/environment.ts';
import type { LogId } from '../../base/log-id.ts';
import type { Retention } from '../../base/options.ts';
import { type Addition, LsmTree } from '../lsm/lsm-tree.ts';
import type { ColumnFamilyRules } from '../lsm/merger.ts';
import type { Pair } from '../lsm/pairs.ts';
import type { StoreFolder } from '../lsm/store-folder.ts';
import type { Checkpoint } from '../lsm/version.ts';
import { EmptySpans } from './empty-spans.ts';
import { Memtable } from './memtable.ts';
import type { Range } from './ranges.ts';
import { type ColumnFamily, columnFamilies, revisionOf } from './record.ts';
import { Slabs } from './slabs.ts';
import { StateHash } from './state-hash.ts';
import { lastIndex, type StreamEvent } from './stream-format.ts';
import { chunkRules, Streams } from './streams.ts';
import { Table, type Totals } from './table.ts';
import { History } from './version-history.ts';

/** The stream of changes to keys. A topic's name is never empty. */
export const changeStream: Key = '';

/** The stream that diverged histories and other sites are served from. No text has this byte. */
export const journalStream: Key = '\xff';

const nothing = Buffer.alloc(0);
const keyRules: ColumnFamilyRules = { width: 6 };

/** The keys as they were at one snapshot, whatever happens to the store afterwards. */
export interface Pin {
  read(range: Range, reverse: boolean): Iterable<Pair>;
  release(): void;
}

/** The latest keys of a store, or of something that lies over one. */
export type Keys = Pick<Store, 'revision' | 'latest' | 'latestIn'>;

interface Frozen {
  readonly checkpoint: Checkpoint;
  readonly additions: readonly Addition[];
  readonly bytes: number;
}

/**
 * Versioned keys and streams over a backing. Writes gather in memory, and a checkpoint saves them in
 * bulk together with the log position, so the backing always holds the state after some entry.
 *
 * A revision numbers one transaction. Any read may throw `StoreDamage`.
 */
export class Store {
  readonly lsmTree: LsmTree;
  readonly streams: Streams;
  readonly history: History;
  revision: number;

  private readonly totals: Totals;
  private readonly newMemtable: () => Memtable;
  private readonly tables = new Map<ColumnFamily, Table>();
  private readonly data: Table;
  /** When each key was deleted, for as long as the change is in the stream. */
  private readonly tombstones: Table;
  private readonly emptySpans = new EmptySpans();
  private changesTrimmedAt: number | undefined;
  private frozen: Frozen | undefined;

  constructor(context: Pick<Context, 'clock' | 'tuning' | 'counters'>, folder: StoreFolder) {
    const slabs = new Slabs(context.tuning.checkpointBytes);
    // The nanosecond at which the store opened. No result depends on it, and no caller can know it.
    const hashSeed = (context.clock.now() * 1e6) | 0;

    this.lsmTree = new LsmTree(context, folder, (columnFamily) =>
      columnFamily === columnFamilies.streamChunks ? chunkRules : keyRules,
    );
    this.revision = this.lsmTree.durable.revision;
    this.totals = { hash: new StateHash(this.lsmTree.durable.hash), unsavedBytes: 0 };
    this.newMemtable = (): Memtable => new Memtable(slabs, hashSeed);
    this.data = this.table(columnFamilies.data);
    this.tombstones = this.table(columnFamilies.tombstones);
    this.streams = new Streams(
      this.table(columnFamilies.streamHeads),
      this.table(columnFamilies.streamSpans),
      this.table(columnFamilies.streamChunks),
    );
    this.history = new History(this.data, this.lsmTree, context.tuning.snapshotMemoryBytes);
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

  /** The oldest snapshot that can be certified. It follows from the log alone. */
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
    return this.emptySpans.scan(range, reverse, (part) => this.data.overrides(part, reverse));
  }

  /** The history must cover the snapshot, here and in `scan` and `pin`. */
  read(key: Key, snapshot: number): Buffer | undefined {
    return this.history.at(snapshot).get(key);
  }

  scan(range: Range, snapshot: number, reverse: boolean): Iterable<Pair> {
    return this.history.at(snapshot).range(range, reverse);
  }

  pin(snapshot: number): Pin {
    const view = this.history.at(snapshot);

    return {
      read: (range, reverse) => view.range(range, reverse),
      release: view.hold(this.lsmTree),
    };
  }

  /** For a snapshot within the horizon. Both ways of finding out give the same answer. */
  hasChanged(key: Key, snapshot: number): boolean {
    if (this.history.covers(snapshot)) {
      return this.history.hasChanged(key, snapshot);
    }

    const record = this.data.get(key) ?? this.tombstones.get(key);

    return record !== undefined && revisionOf(record) > snapshot;
  }

  /** For a snapshot within the horizon, in the order in which they changed. */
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

  /** Writes at the present revision, each key at most once. No value means delete. */
  write(key: Key, value: Buffer | undefined, index: number): void {
    const { revision, data, tombstones } = this;

    if (value === undefined) {
      if (data.get(key) === undefined) {
        return;
      }

      tombstones.replace(key, tombstones.get(key), nothing, revision);
    } else {
      this.emptySpans.notePut(key);
    }

    data.writeBlind(key, value, revision);
    this.streams.append(changeStream, { revision, index, key, value });
  }

  /** Ends a log entry: stores its events, trims the streams that they went to, and returns them. */
  sealEvents(retention: Retention): ReadonlyMap<Key, readonly StreamEvent[]> {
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

  /** Between entries only, and one at a time. After one that had no room, it tries that one again. */
  checkpoint(logId: LogId, done: (hadRoom: boolean) => void): void {
    this.frozen ??= {
      checkpoint: { logId, revision: this.revision, hash: this.hash },
      additions: [...this.tables.values()].map((table) => table.freeze()),
      bytes: this.totals.unsavedBytes,
    };

    const { checkpoint, additions, bytes } = this.frozen;

    this.lsmTree.add(checkpoint, additions, (before) => {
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

import type { Key } from '../../base/key.ts';
import type { LsmTree, MemtableFlush } from '../lsm/lsm-tree.ts';
import type { Override, Pair, Range } from '../lsm/pairs.ts';
import { EmptySpans } from './empty-spans.ts';
import { latest, type Memtable } from './memtable.ts';
import { ReadView } from './read-view.ts';
import { type ColumnFamily, contentOf, revisionOf } from './record.ts';
import type { StateHash } from './state-hash.ts';

/** Shared by all the tables of a store. */
export interface StoreTotals {
  readonly hash: StateHash;
  unsavedBytes: number;
}

/** Reads and writes the latest records of one column family: its memtables, over the LSM tree. */
export class Table {
  readonly columnFamily: ColumnFamily;
  /** The active memtable, and then the frozen (immutable) one if a checkpoint is flushing it. */
  memtables: readonly [Memtable, ...Memtable[]];
  readonly emptySpans: EmptySpans;

  private readonly lsmTree: LsmTree;
  private readonly totals: StoreTotals;
  private readonly newMemtable: () => Memtable;
  private expiredBytes = 0;

  constructor(
    columnFamily: ColumnFamily,
    lsmTree: LsmTree,
    totals: StoreTotals,
    newMemtable: () => Memtable,
  ) {
    this.columnFamily = columnFamily;
    this.lsmTree = lsmTree;
    this.totals = totals;
    this.newMemtable = newMemtable;
    this.memtables = [newMemtable()];
    this.emptySpans = new EmptySpans(
      (range, reverse) => this.view().overrides(range, reverse),
      lsmTree.durable.revision,
    );
  }

  get(key: Key): Buffer | undefined {
    return this.view().get(key);
  }

  /** Reads the latest records, unless `view` is one of this table at an earlier snapshot. */
  range(range: Range, reverse = false, view?: ReadView): Iterable<Pair> {
    return this.emptySpans.scan(range, reverse, view?.snapshot ?? latest, (part) =>
      (view ?? this.view()).overrides(part, reverse),
    );
  }

  /** Newest first. Those that hold nothing from `sinceRevision` or later may be left out. */
  layers(range: Range, sinceRevision: number): Iterable<Override>[] {
    return this.view().layers(range, false, sinceRevision);
  }

  put(key: Key, value: Uint8Array): void {
    this.replace(key, this.get(key), value);
  }

  delete(key: Key): void {
    this.replace(key, this.get(key), undefined);
  }

  /** For a caller that already holds the present record. No value means delete. */
  replace(
    key: Key,
    present: Buffer | undefined,
    value: Uint8Array | undefined,
    revision = 0,
  ): void {
    const { hash } = this.totals;

    if (present !== undefined) {
      hash.include(-1, this.columnFamily, key, revisionOf(present), contentOf(present));
    }

    if (value !== undefined) {
      hash.include(1, this.columnFamily, key, revision, value);
    }

    if (present !== undefined || value !== undefined) {
      this.writeBlind(key, value, revision);
    }
  }

  /**
   * Writes without reading the old record, so the caller must see that the state hash covers it.
   */
  writeBlind(key: Key, value: Uint8Array | undefined, revision: number): void {
    this.emptySpans.noteWrite(key, value !== undefined, revision);
    this.totals.unsavedBytes += this.memtables[0].write(key, value, revision);
  }

  /** Counts records that expire without a tombstone, so that the tree knows when to compact. */
  noteExpired(bytes: number): void {
    this.expiredBytes += bytes;
  }

  /** Begins a checkpoint: freezes the active memtable, and starts a new one. */
  freeze(): MemtableFlush {
    const { columnFamily, expiredBytes } = this;
    const [frozen] = this.memtables;

    this.memtables = [this.newMemtable(), frozen];
    this.expiredBytes = 0;

    return { columnFamily, expiredBytes, sorted: () => frozen.sorted() };
  }

  /** Call once the frozen memtable has been flushed to the LSM tree. */
  dropFrozen(): void {
    const [open, frozen] = this.memtables;

    this.memtables = [open];
    frozen?.release();
  }

  private view(): ReadView {
    return new ReadView(this.columnFamily, this.memtables, this.lsmTree.current, latest);
  }
}

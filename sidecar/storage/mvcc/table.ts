import type { Key } from '../../base/environment.ts';
import type { Addition, LsmTree } from '../lsm/lsm-tree.ts';
import { type Override, overlay, type Pair, type Range } from '../lsm/pairs.ts';
import { latest, type Memtable } from './memtable.ts';
import { type ColumnFamily, contentOf, revisionOf } from './record.ts';
import type { StateHash } from './state-hash.ts';
import { View } from './view.ts';

/** Shared by all the tables of a store. */
export interface Totals {
  readonly hash: StateHash;
  unsavedBytes: number;
}

/** The latest records of one space: those not yet checkpointed, over those in the backing. */
export class Table {
  readonly columnFamily: ColumnFamily;
  /** Newest first: the one being written to, and the one that a checkpoint is saving, if any. */
  memtables: readonly [Memtable, ...Memtable[]];

  private readonly lsmTree: LsmTree;
  private readonly totals: Totals;
  private readonly newMemtable: () => Memtable;
  private lapsedBytes = 0;

  constructor(
    columnFamily: ColumnFamily,
    lsmTree: LsmTree,
    totals: Totals,
    newMemtable: () => Memtable,
  ) {
    this.columnFamily = columnFamily;
    this.lsmTree = lsmTree;
    this.totals = totals;
    this.newMemtable = newMemtable;
    this.memtables = [newMemtable()];
  }

  get(key: Key): Buffer | undefined {
    return this.view().get(key);
  }

  range(range: Range): Iterable<Pair> {
    return this.view().range(range, false);
  }

  /** With the deleted keys that no merge has dropped yet. */
  overrides(range: Range, reverse: boolean): Iterable<Override> {
    return overlay(this.view().layers(range, reverse, 0), reverse);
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

  /** Reads nothing, and so leaves the state hash to the caller. */
  writeBlind(key: Key, value: Uint8Array | undefined, revision: number): void {
    this.totals.unsavedBytes += this.memtables[0].write(key, value, revision);
  }

  /** For keys that go without a delete. It tells the backing when merging would pay. */
  noteLapsed(bytes: number): void {
    this.lapsedBytes += bytes;
  }

  /** Begins a checkpoint. */
  freeze(): Addition {
    const { columnFamily, lapsedBytes } = this;
    const [frozen] = this.memtables;

    this.memtables = [this.newMemtable(), frozen];
    this.lapsedBytes = 0;

    return { columnFamily, lapsedBytes, sorted: () => frozen.sorted() };
  }

  /** The backing now has what was frozen. */
  dropFrozen(): void {
    const [open, frozen] = this.memtables;

    this.memtables = [open];
    frozen?.release();
  }

  private view(): View {
    return new View(this.columnFamily, this.memtables, this.lsmTree.current, latest);
  }
}

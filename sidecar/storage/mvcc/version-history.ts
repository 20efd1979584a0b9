import type { Key } from '../../base/key.ts';
import type { LsmTree } from '../lsm/lsm-tree.ts';
import type { Version } from '../lsm/version.ts';
import type { Memtable } from './memtable.ts';
import { ReadView } from './read-view.ts';
import type { Table } from './table.ts';

interface Retired {
  readonly memtable: Memtable;
  /** The LSM version from before the memtable's first write. */
  readonly below: Version;
  readonly release: () => void;
}

/**
 * Serves reads at recent snapshots of a table. A flushed memtable is kept for a while, together
 * with the LSM version from before it, so a write need not save the record that it replaces. How
 * far back the history goes differs between members, and no certification result depends on it.
 */
export class VersionHistory {
  private readonly table: Table;
  private readonly lsmTree: LsmTree;
  private readonly maxBytes: number;
  /** Newest first. */
  private readonly retired: Retired[] = [];
  private oldestSnapshot: number;

  constructor(table: Table, lsmTree: LsmTree, maxBytes: number) {
    this.table = table;
    this.lsmTree = lsmTree;
    this.maxBytes = maxBytes;
    this.oldestSnapshot = lsmTree.durable.revision;
  }

  /** Every other method that takes a snapshot needs one for which this is true. */
  covers(snapshot: number): boolean {
    return snapshot >= this.oldestSnapshot;
  }

  at(snapshot: number): ReadView {
    const count = this.retiredAfter(snapshot);
    const version = count === 0 ? this.lsmTree.current : (this.retired[count - 1] as Retired).below;

    return new ReadView(this.table.columnFamily, this.memtables(count), version, snapshot);
  }

  hasChanged(key: Key, snapshot: number): boolean {
    return this.memtables(this.retiredAfter(snapshot)).some((memtable) =>
      memtable.hasChanged(key, snapshot),
    );
  }

  /** In the order in which they changed. */
  keysChangedAfter(snapshot: number): Key[] {
    return this.memtables(this.retiredAfter(snapshot))
      .toReversed()
      .flatMap((memtable) => memtable.keysChangedAfter(snapshot));
  }

  /** Call when the table's frozen memtable has been flushed, with the version from before that. */
  retire(below: Version): void {
    const { retired } = this;
    const [, memtable] = this.table.memtables;

    if (memtable !== undefined && memtable.lastRevision > this.oldestSnapshot) {
      const view = new ReadView(this.table.columnFamily, [memtable], below, memtable.lastRevision);

      retired.unshift({ memtable, below, release: view.hold(this.lsmTree) });
    }

    while (retired.reduce((sum, each) => sum + each.memtable.bytes, 0) > this.maxBytes) {
      this.expireBefore((retired.at(-1) as Retired).memtable.lastRevision);
    }
  }

  /** Frees what only snapshots before this one need. */
  expireBefore(snapshot: number): void {
    this.oldestSnapshot = Math.max(this.oldestSnapshot, snapshot);

    for (const { release } of this.retired.splice(this.retiredAfter(snapshot))) {
      release();
    }
  }

  /** How many of the retired memtables have a write after the snapshot. */
  private retiredAfter(snapshot: number): number {
    const { retired } = this;
    let count = 0;

    while (count < retired.length && (retired[count] as Retired).memtable.lastRevision > snapshot) {
      count += 1;
    }

    return count;
  }

  private memtables(retiredCount: number): readonly Memtable[] {
    const { memtables } = this.table;

    return retiredCount === 0
      ? memtables
      : [...memtables, ...this.retired.slice(0, retiredCount).map(({ memtable }) => memtable)];
  }
}

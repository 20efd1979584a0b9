import type { Key } from '../../base/key.ts';
import type { LsmTree } from '../lsm/lsm-tree.ts';
import { type Override, overlay, type Range } from '../lsm/pairs.ts';
import type { Version } from '../lsm/version.ts';
import type { Memtable } from './memtable.ts';
import type { ColumnFamily } from './record.ts';

/**
 * One column family at one snapshot. It is valid only until other work runs, unless `hold` is
 * called.
 */
export class ReadView {
  readonly snapshot: number;

  private readonly columnFamily: ColumnFamily;
  /** The version holds no write from after the snapshot. */
  private readonly version: Version;
  /** All writes since the version, newest first. */
  private readonly memtables: readonly Memtable[];

  constructor(
    columnFamily: ColumnFamily,
    memtables: readonly Memtable[],
    version: Version,
    snapshot: number,
  ) {
    this.columnFamily = columnFamily;
    this.memtables = memtables;
    this.version = version;
    this.snapshot = snapshot;
  }

  /** Keeps the view valid until the returned function is called, which may be done repeatedly. */
  hold(lsmTree: LsmTree): () => void {
    const releaseFiles = lsmTree.hold(this.version);
    const held = [...this.memtables];

    for (const memtable of held) {
      memtable.hold();
    }

    return (): void => {
      releaseFiles();

      for (const memtable of held.splice(0)) {
        memtable.release();
      }
    };
  }

  get(key: Key): Buffer | undefined {
    for (const memtable of this.memtables) {
      const record = memtable.get(key, this.snapshot);

      if (record !== undefined) {
        return record ?? undefined;
      }
    }

    return this.version.get(this.columnFamily, key);
  }

  /** Includes the tombstones that no compaction has dropped yet. */
  overrides(range: Range, reverse: boolean): Iterable<Override> {
    return overlay(this.layers(range, reverse, 0), reverse);
  }

  layers(range: Range, reverse: boolean, sinceRevision: number): Iterable<Override>[] {
    return [
      ...this.memtables.map((memtable) => memtable.range(range, reverse, this.snapshot)),
      ...this.version.layers(this.columnFamily, range, reverse, sinceRevision),
    ];
  }
}

import type { Key } from '../../base/key.ts';
import { type LogId, origin } from '../../base/log-id.ts';
import { hashOf } from './filter.ts';
import type { Override, Range } from './pairs.ts';
import { candidateIn, rangeIn, type SortedRun } from './run.ts';
import type { SortedFile } from './sorted-file.ts';

/** Identifies the state that an LSM tree holds: the state after applying the entry at `logId`. */
export interface Checkpoint {
  readonly logId: LogId;
  readonly revision: number;
  readonly hash: number;
}

/** The sorted runs of one column family. */
export interface ColumnFamilyTree {
  /** Newest first. */
  readonly runs: readonly SortedRun[];
  /** An estimate of the runs' size without superseded records. */
  readonly liveBytes: number;
}

const emptyTree: ColumnFamilyTree = { runs: [], liveBytes: 0 };

/** An immutable set of sorted files and the state that they hold, like RocksDB's `Version`. */
export class Version {
  static readonly empty: Version = new Version({ logId: origin, revision: 0, hash: 0 }, new Map());

  readonly checkpoint: Checkpoint;
  readonly trees: ReadonlyMap<string, ColumnFamilyTree>;

  constructor(checkpoint: Checkpoint, trees: ReadonlyMap<string, ColumnFamilyTree>) {
    this.checkpoint = checkpoint;
    this.trees = trees;
  }

  get files(): SortedFile[] {
    return [...this.trees.values()].flatMap(({ runs }) => runs.flatMap(({ files }) => files));
  }

  tree(columnFamily: string): ColumnFamilyTree {
    return this.trees.get(columnFamily) ?? emptyTree;
  }

  get(columnFamily: string, key: Key): Buffer | undefined {
    const hash = hashOf(key);

    for (const run of this.tree(columnFamily).runs) {
      const record = candidateIn(run, key, hash)?.get(key, hash);

      if (record !== undefined) {
        return record ?? undefined;
      }
    }

    return undefined;
  }

  /** An iterator for each run, newest first, omitting runs with no write since `sinceRevision`. */
  layers(
    columnFamily: string,
    range: Range,
    reverse: boolean,
    sinceRevision: number,
  ): Iterable<Override>[] {
    return this.tree(columnFamily)
      .runs.filter(({ revision }) => revision >= sinceRevision)
      .map((run) => rangeIn(run, range, reverse));
  }

  /** Runs without files are left out. */
  withRuns(columnFamily: string, runs: readonly SortedRun[], liveBytesChange = 0): Version {
    const tree = {
      runs: runs.filter(({ files }) => files.length > 0),
      liveBytes: Math.max(0, this.tree(columnFamily).liveBytes + liveBytesChange),
    };

    return new Version(this.checkpoint, new Map(this.trees).set(columnFamily, tree));
  }
}

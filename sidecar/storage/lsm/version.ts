import type { Key } from '../../base/environment.ts';
import { type LogId, origin } from '../../base/log-id.ts';
import { hashOf } from './filter.ts';
import type { Override, Range } from './pairs.ts';
import { candidateIn, type Run, rangeIn } from './run.ts';
import type { SortedFile } from './sorted-file.ts';

/** What a backing holds: the state after one log entry. */
export interface Checkpoint {
  readonly logId: LogId;
  readonly revision: number;
  readonly hash: number;
}

/** The records of one space. */
export interface Tree {
  /** Newest first. */
  readonly runs: readonly Run[];
  /** About what it would take with nothing superseded in it. */
  readonly liveBytes: number;
}

const emptyTree: Tree = { runs: [], liveBytes: 0 };

/** One set of files, and the state that they hold. It never changes. */
export class Version {
  static readonly empty: Version = new Version({ logId: origin, revision: 0, hash: 0 }, new Map());

  readonly checkpoint: Checkpoint;
  readonly trees: ReadonlyMap<string, Tree>;

  constructor(checkpoint: Checkpoint, trees: ReadonlyMap<string, Tree>) {
    this.checkpoint = checkpoint;
    this.trees = trees;
  }

  get files(): SortedFile[] {
    return [...this.trees.values()].flatMap(({ runs }) => runs.flatMap(({ files }) => files));
  }

  tree(columnFamily: string): Tree {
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

  /** Newest first, without the runs that were complete before `sinceRevision`. */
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
  withRuns(columnFamily: string, runs: readonly Run[], liveBytesChange = 0): Version {
    const tree = {
      runs: runs.filter(({ files }) => files.length > 0),
      liveBytes: Math.max(0, this.tree(columnFamily).liveBytes + liveBytesChange),
    };

    return new Version(this.checkpoint, new Map(this.trees).set(columnFamily, tree));
  }
}

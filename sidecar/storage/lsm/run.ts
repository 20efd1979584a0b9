import type { Key } from '../../base/key.ts';
import type { Block } from './block.ts';
import { type Override, type Range, successor } from './pairs.ts';
import { maxReadAheadBytes, type SortedFile } from './sorted-file.ts';
import { type PairSource, StoredPair } from './stored-pair.ts';

/** Sorted files with disjoint key ranges, in key order. A run holds each key at most once. */
export interface SortedRun {
  /** Unique in its column family, and unchanged as compaction adds or removes files. */
  readonly id: number;
  readonly files: readonly SortedFile[];
  /** Compaction has moved the keys through this one to its output. Reads of this run skip them. */
  readonly compactedThrough: Key;
  /** Nothing in the run was written after this revision. */
  readonly revision: number;
}

export function bytesOf(runs: readonly SortedRun[]): number {
  return runs.flatMap(({ files }) => files).reduce((sum, file) => sum + file.summary.bytes, 0);
}

/** The one file that may have the key, if its filter does not rule that out. */
export function candidateIn(run: SortedRun, key: Key, hash: number): SortedFile | undefined {
  const file = run.files[firstReaching(run, key)];

  return key > run.compactedThrough && file?.mayHold(key, hash) ? file : undefined;
}

export function* rangeIn(
  run: SortedRun,
  whole: Range,
  reverse: boolean,
): Generator<Override, void> {
  const { compactedThrough, files } = run;
  const { end } = whole;
  const start = whole.start > compactedThrough ? whole.start : successor(compactedThrough);
  const touched = files
    .slice(firstReaching(run, start), firstReaching(run, end) + 1)
    .filter(({ summary }) => summary.firstKey < end);

  for (const file of reverse ? touched.reverse() : touched) {
    yield* file.range({ start, end }, reverse);
  }
}

/** The pairs after `compactedThrough`. Nothing is read until the first pair is asked for. */
export function pairsIn(run: SortedRun): PairSource {
  const blocks = blocksIn(run);
  const pair = new StoredPair();
  let block: Block | undefined;
  let index = 0;

  return () => {
    while (block === undefined || index === block.length) {
      const next = blocks.next();

      if (next.done) {
        return undefined;
      }

      index = block === undefined ? next.value.seek(successor(run.compactedThrough)) : 0;
      block = next.value;
    }

    return block.point(pair, index++);
  };
}

function* blocksIn(run: SortedRun): Generator<Block, void> {
  const start = successor(run.compactedThrough);
  // One buffer serves all reads. A new one for each would live, while the compaction reads its
  // other inputs, long enough to be promoted to the garbage collector's old generation.
  const scratch = Buffer.allocUnsafeSlow(Math.min(2 * maxReadAheadBytes, bytesOf([run])));

  for (const file of run.files.slice(firstReaching(run, start))) {
    yield* file.blocksFrom(start, scratch);
  }
}

/** The index of the first file whose last key is at or above `key`. */
function firstReaching({ files }: SortedRun, key: Key): number {
  let low = 0;
  let high = files.length;

  // `firstIndexWhere` would cost a closure on every read.
  while (low < high) {
    const middle = (low + high) >>> 1;

    if ((files[middle] as SortedFile).summary.lastKey < key) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }

  return low;
}

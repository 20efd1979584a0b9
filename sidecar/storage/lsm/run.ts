import type { Key } from '../../base/environment.ts';
import type { Block } from './block.ts';
import { type Override, type Range, successor } from './pairs.ts';
import { maxReadAheadBytes, type SortedFile } from './sorted-file.ts';
import { type PairSource, StoredPair } from './stored-pair.ts';

/** Files that follow one another in key order, and so hold each key at most once. */
export interface Run {
  /** Tells it from the other runs of its space, however its files change. */
  readonly id: number;
  readonly files: readonly SortedFile[];
  /** A merge has moved the keys up to and including this one. Here they no longer count. */
  readonly movedThrough: Key;
  /** Nothing in it was written after this revision. */
  readonly revision: number;
}

export function bytesOf(runs: readonly Run[]): number {
  return runs.flatMap(({ files }) => files).reduce((sum, file) => sum + file.summary.bytes, 0);
}

/** The one file that may have the key, if its filter does not rule that out. */
export function candidateIn(run: Run, key: Key, hash: number): SortedFile | undefined {
  const file = run.files[firstReaching(run, key)];

  return key > run.movedThrough && file?.mayHold(key, hash) ? file : undefined;
}

export function* rangeIn(run: Run, whole: Range, reverse: boolean): Generator<Override, void> {
  const { movedThrough, files } = run;
  const { end } = whole;
  const start = whole.start > movedThrough ? whole.start : successor(movedThrough);
  const touched = files
    .slice(firstReaching(run, start), firstReaching(run, end) + 1)
    .filter(({ summary }) => summary.firstKey < end);

  for (const file of reverse ? touched.reverse() : touched) {
    yield* file.range({ start, end }, reverse);
  }
}

/** All that still counts of a run. Nothing is read until the first pair is asked for. */
export function pairsIn(run: Run): PairSource {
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

      index = block === undefined ? next.value.seek(successor(run.movedThrough)) : 0;
      block = next.value;
    }

    return block.point(pair, index++);
  };
}

function* blocksIn(run: Run): Generator<Block, void> {
  const start = successor(run.movedThrough);
  // A buffer for each read would wait on the other inputs of its merge for long enough to grow old.
  const scratch = Buffer.allocUnsafeSlow(Math.min(2 * maxReadAheadBytes, bytesOf([run])));

  for (const file of run.files.slice(firstReaching(run, start))) {
    yield* file.blocksFrom(start, scratch);
  }
}

function firstReaching({ files }: Run, key: Key): number {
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

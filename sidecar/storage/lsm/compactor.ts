/**
 * Compacts sorted runs in the background, as in "The Log-Structured Merge-Tree".
 *
 * A compaction advances one file at a time. Each step adds a file to the output run and marks the
 * same keys as compacted in the input runs, so every version in between holds the same state. A
 * compaction therefore needs little disk space beyond its inputs, can yield to a smaller one, and
 * may be abandoned at any step.
 */

import type { Key } from '../../base/key.ts';
import { planCompaction } from './compaction-plan.ts';
import { bytesOf, pairsIn, type SortedRun } from './run.ts';
import { type BackgroundHost, RunWriter, type WrittenFile } from './run-writer.ts';
import { mergeSorted } from './stored-pair.ts';
import type { Version } from './version.ts';

const retryWhenFullMs = 1000;
/** Checkpoints stall once a column family has this many times its fan-in in runs. */
const stallFactor = 6;
/** Above every stored key, since those are bytes. */
const pastEveryKey = '\u0100';

export interface ColumnFamilyRules {
  /** How many runs of similar size are compacted. More means less rewriting, and slower reads. */
  readonly fanIn: number;
  /**
   * A compaction filter, for keys that expire without a tombstone. The function that it returns
   * maps a key to a bound: every key from the given one through the bound has expired in this
   * version.
   */
  expiredIn?(version: Version): (key: Key) => Key;
}

export interface CompactorHost extends BackgroundHost {
  current(): Version;
  publish(version: Version): void;
  /** Keeps a version's files until the returned function is called. */
  hold(version: Version): () => void;
  newRunId(): number;
  rulesOf(columnFamily: string): ColumnFamilyRules;
}

interface Compaction {
  readonly columnFamily: string;
  readonly inputs: ReadonlySet<number>;
  readonly output: number;
  readonly bytes: number;
  /** For a full compaction: the estimate of live bytes, which its output's true size corrects. */
  readonly estimatedBytes: number | undefined;
}

export class Compactor {
  private readonly host: CompactorHost;
  private readonly writer: RunWriter;
  private compactions: Compaction[] = [];
  private isBusy = false;

  constructor(host: CompactorHost) {
    this.host = host;
    this.writer = new RunWriter(host);
  }

  /**
   * Whether too many runs await compaction. The inputs of a column family's largest compaction do
   * not count, since it may take minutes to free them.
   */
  get isBehind(): boolean {
    const { current, rulesOf } = this.host;

    return this.compactions.some(({ columnFamily }) => {
      const largest = this.compactions
        .filter((compaction) => compaction.columnFamily === columnFamily)
        .reduce((one, other) => (other.bytes > one.bytes ? other : one));
      const others = current().tree(columnFamily).runs.length - largest.inputs.size;

      return others > stallFactor * rulesOf(columnFamily).fanIn;
    });
  }

  /** Plans compactions, and runs the next step of one. Call it whenever there is a new run. */
  review(): void {
    for (const columnFamily of this.host.current().trees.keys()) {
      this.dropExpiredFiles(columnFamily);
      this.plan(columnFamily);
    }

    // The smallest goes first, since it removes the most runs for its work.
    const [next] = this.compactions.toSorted((one, other) => one.bytes - other.bytes);

    if (next !== undefined && !this.isBusy) {
      this.step(next);
    }
  }

  private isCompacting(columnFamily: string, { id }: SortedRun): boolean {
    return this.compactions.some(
      (compaction) =>
        compaction.columnFamily === columnFamily &&
        (compaction.inputs.has(id) || compaction.output === id),
    );
  }

  /**
   * Drops files whose keys have all expired, unread. Most of a busy stream's files end this way.
   */
  private dropExpiredFiles(columnFamily: string): void {
    const version = this.host.current();
    const expiredThrough = this.host.rulesOf(columnFamily).expiredIn?.(version);
    const { runs } = version.tree(columnFamily);

    if (expiredThrough === undefined) {
      return;
    }

    const kept = runs.map((run) => {
      const files = run.files.filter(
        ({ summary }) => summary.lastKey > expiredThrough(summary.firstKey),
      );

      return this.isCompacting(columnFamily, run) ? run : { ...run, files };
    });

    if (bytesOf(kept) < bytesOf(runs)) {
      this.host.publish(version.withRuns(columnFamily, kept));
    }
  }

  private plan(columnFamily: string): void {
    const { context, current, rulesOf, newRunId } = this.host;
    const { runs, liveBytes } = current().tree(columnFamily);
    const sizes = runs.map((run) => ({
      bytes: bytesOf([run]),
      isBusy: this.isCompacting(columnFamily, run),
    }));
    const rules = {
      fanIn: rulesOf(columnFamily).fanIn,
      smallBytes: context.tuning.storeFileBytes / 2,
    };
    const chosen = planCompaction(sizes, liveBytes, rules);

    if (chosen !== undefined) {
      const inputs = runs.slice(...chosen);

      this.compactions.push({
        columnFamily,
        inputs: new Set(inputs.map(({ id }) => id)),
        output: newRunId(),
        bytes: bytesOf(inputs),
        estimatedBytes: inputs.length === runs.length ? liveBytes : undefined,
      });
    }
  }

  private step(compaction: Compaction): void {
    const { context, current, hold, rulesOf, runStep } = this.host;
    const version = current();
    const { runs } = version.tree(compaction.columnFamily);
    const inputs = runs.filter(({ id }) => compaction.inputs.has(id));
    const expiredThrough = rulesOf(compaction.columnFamily).expiredIn?.(version);
    const release = hold(version);

    const source = {
      nextPair: mergeSorted(inputs.map(pairsIn)),
      below: runs.slice(runs.indexOf(inputs.at(-1) as SortedRun) + 1),
      isObsolete: expiredThrough && ((key: Key): boolean => key <= expiredThrough(key)),
    };

    const scheduleNext = (): void => {
      this.isBusy = false;
      this.review();
    };

    this.isBusy = true;
    this.writer.write(source, (written) => {
      release();

      if (written === undefined) {
        context.clock.after(retryWhenFullMs, () => runStep(scheduleNext));
      } else {
        this.advance(compaction, written);
        scheduleNext();
      }
    });
  }

  /**
   * Publishes one step. The output run is placed just below its inputs, so a stream's older keys
   * stay in older runs.
   */
  private advance(compaction: Compaction, { file, through }: WrittenFile): void {
    const version = this.host.current();
    const { runs } = version.tree(compaction.columnFamily);
    const first = runs.findIndex(({ id }) => compaction.inputs.has(id));
    const inputs = runs.filter(({ id }) => compaction.inputs.has(id));
    const outputSoFar = runs.find(({ id }) => id === compaction.output);
    const remainingInputs = inputs.map((run) => withoutKeysThrough(run, through ?? pastEveryKey));

    const output: SortedRun = {
      id: compaction.output,
      files: [...(outputSoFar?.files ?? []), ...(file ? [file] : [])],
      compactedThrough: '',
      revision: outputSoFar?.revision ?? Math.max(...inputs.map(({ revision }) => revision)),
    };

    const next = runs.toSpliced(
      first,
      inputs.length + (outputSoFar ? 1 : 0),
      ...remainingInputs,
      output,
    );
    const { estimatedBytes } = compaction;
    let correction = 0;

    if (remainingInputs.every(({ files }) => files.length === 0)) {
      this.compactions = this.compactions.filter((other) => other !== compaction);
      correction = estimatedBytes === undefined ? 0 : bytesOf([output]) - estimatedBytes;
    }

    this.host.publish(version.withRuns(compaction.columnFamily, next, correction));
  }
}

function withoutKeysThrough(run: SortedRun, key: Key): SortedRun {
  return {
    ...run,
    files: run.files.filter(({ summary }) => summary.lastKey > key),
    compactedThrough: key > run.compactedThrough ? key : run.compactedThrough,
  };
}

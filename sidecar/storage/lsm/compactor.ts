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
import type { CompactorHost } from './compactor-host.ts';
import { Purger } from './purger.ts';
import { bytesOf, pairsIn, type SortedRun } from './run.ts';
import { RunWriter, type WrittenFile } from './run-writer.ts';
import { mergeSorted } from './stored-pair.ts';

const retryWhenFullMs = 1000;
/** A step waits for room for this many files, so that checkpoints and purges are left some. */
const roomInFiles = 3;
/** Checkpoints stall once a column family has this many times its fan-in in runs. */
const stallFactor = 6;
/** Above every stored key, since those are bytes. */
const pastEveryKey = '\u0100';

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
  private readonly purger: Purger;
  private compactions: Compaction[] = [];
  private isBusy = false;
  private wasPurgeLast = false;

  constructor(host: CompactorHost) {
    this.host = host;
    this.writer = new RunWriter(host);
    this.purger = new Purger(host, this.writer);
  }

  get isPurging(): boolean {
    return this.purger.hasWork;
  }

  /** Frees the space of superseded records now, however few they are. */
  purge(): void {
    this.purger.plan();
    this.review();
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

    if (this.isBusy || (next === undefined && !this.isPurging)) {
      return;
    }

    const mayCompact = next !== undefined && this.hasRoomFor(next);

    // Purges and compactions take turns.
    this.wasPurgeLast = this.isPurging && !(mayCompact && this.wasPurgeLast);
    this.isBusy = true;

    if (this.wasPurgeLast) {
      this.purger.step((hadRoom) => this.finishStep(hadRoom));
    } else if (mayCompact) {
      this.step(next);
    } else {
      this.finishStep(false);
    }
  }

  private hasRoomFor({ bytes }: Compaction): boolean {
    const { context, folder } = this.host;

    return folder.freeBytes() >= roomInFiles * Math.min(bytes, context.tuning.storeFileBytes);
  }

  private finishStep(hadRoom: boolean): void {
    const { context, current, runStep } = this.host;

    // A purge may have left nothing of a compaction's inputs.
    this.compactions = this.compactions.filter(({ columnFamily, inputs }) =>
      current()
        .tree(columnFamily)
        .runs.some(({ id }) => inputs.has(id)),
    );

    if (hadRoom) {
      this.isBusy = false;
      this.review();
    } else {
      context.clock.after(retryWhenFullMs, () => runStep(() => this.finishStep(true)));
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
      cheapBytes: 16 * context.tuning.storeFileBytes,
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
    const { current, hold, rulesOf } = this.host;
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

    this.writer.write(source, (written) => {
      release();

      if (written !== undefined) {
        this.advance(compaction, written);
      }

      this.finishStep(written !== undefined);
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

/**
 * Merges runs in the background, as in "The Log-Structured Merge-Tree".
 *
 * A merge advances a file at a time. Each step adds a file to the output, and marks the same keys as
 * moved in the inputs, so every version in between holds the same state. A merge therefore needs
 * little room beyond its inputs, can give way to a smaller one, and may stop for good at any step.
 */

import type { Key } from '../../base/environment.ts';
import { planMerge } from './merge-plan.ts';
import { bytesOf, pairsIn, type Run } from './run.ts';
import { RunWriter, type Workshop, type Written } from './run-writer.ts';
import { merged } from './stored-pair.ts';
import type { Version } from './version.ts';

const retryWhenFullMs = 1000;
/** With this many times its width in runs, a space must wait for its merges. */
const crowdedWidths = 6;
/** Above every stored key, since those are bytes. */
const pastEveryKey = '\u0100';

export interface ColumnFamilyRules {
  /** How many runs of like size are merged. More means less rewriting, and slower reads. */
  readonly width: number;
  /**
   * For keys that lapse without a delete. The function that it returns takes a key, and gives one
   * such that all from the first through the second have lapsed in this version.
   */
  lapsedIn?(version: Version): (key: Key) => Key;
}

export interface MergeHost extends Workshop {
  current(): Version;
  publish(version: Version): void;
  /** Returns the function that lets go. */
  hold(version: Version): () => void;
  newRunId(): number;
  rulesOf(columnFamily: string): ColumnFamilyRules;
}

interface Merge {
  readonly columnFamily: string;
  readonly inputs: ReadonlySet<number>;
  readonly output: number;
  readonly bytes: number;
  /** For a merge of all runs: what its output was estimated to take. */
  readonly estimatedBytes: number | undefined;
}

export class Merger {
  private readonly host: MergeHost;
  private readonly writer: RunWriter;
  private merges: Merge[] = [];
  private isBusy = false;

  constructor(host: MergeHost) {
    this.host = host;
    this.writer = new RunWriter(host);
  }

  /** The inputs of a space's largest merge do not count, since it may take minutes to free them. */
  get isBehind(): boolean {
    const { current, rulesOf } = this.host;

    return this.merges.some(({ columnFamily }) => {
      const largest = this.merges
        .filter((merge) => merge.columnFamily === columnFamily)
        .reduce((one, other) => (other.bytes > one.bytes ? other : one));
      const others = current().tree(columnFamily).runs.length - largest.inputs.size;

      return others > crowdedWidths * rulesOf(columnFamily).width;
    });
  }

  /** To be called when there is a new run. */
  review(): void {
    for (const columnFamily of this.host.current().trees.keys()) {
      this.dropLapsedFiles(columnFamily);
      this.plan(columnFamily);
    }

    // The smallest goes first, since it removes the most runs for its work.
    const [next] = this.merges.toSorted((one, other) => one.bytes - other.bytes);

    if (next !== undefined && !this.isBusy) {
      this.step(next);
    }
  }

  private isInMerge(columnFamily: string, { id }: Run): boolean {
    return this.merges.some(
      (merge) =>
        merge.columnFamily === columnFamily && (merge.inputs.has(id) || merge.output === id),
    );
  }

  /** Most of a busy stream's files go this way, without ever being read. */
  private dropLapsedFiles(columnFamily: string): void {
    const version = this.host.current();
    const lapsedThrough = this.host.rulesOf(columnFamily).lapsedIn?.(version);
    const { runs } = version.tree(columnFamily);

    if (lapsedThrough === undefined) {
      return;
    }

    const kept = runs.map((run) => {
      const files = run.files.filter(
        ({ summary }) => summary.lastKey > lapsedThrough(summary.firstKey),
      );

      return this.isInMerge(columnFamily, run) ? run : { ...run, files };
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
      isBusy: this.isInMerge(columnFamily, run),
    }));
    const rules = {
      width: rulesOf(columnFamily).width,
      smallBytes: context.tuning.storeFileBytes / 2,
    };
    const chosen = planMerge(sizes, liveBytes, rules);

    if (chosen !== undefined) {
      const inputs = runs.slice(...chosen);

      this.merges.push({
        columnFamily,
        inputs: new Set(inputs.map(({ id }) => id)),
        output: newRunId(),
        bytes: bytesOf(inputs),
        estimatedBytes: inputs.length === runs.length ? liveBytes : undefined,
      });
    }
  }

  private step(merge: Merge): void {
    const { context, current, hold, rulesOf, attempt } = this.host;
    const version = current();
    const { runs } = version.tree(merge.columnFamily);
    const inputs = runs.filter(({ id }) => merge.inputs.has(id));
    const lapsedThrough = rulesOf(merge.columnFamily).lapsedIn?.(version);
    const release = hold(version);

    const source = {
      nextPair: merged(inputs.map(pairsIn)),
      below: runs.slice(runs.indexOf(inputs.at(-1) as Run) + 1),
      isObsolete: lapsedThrough && ((key: Key): boolean => key <= lapsedThrough(key)),
    };

    const goOn = (): void => {
      this.isBusy = false;
      this.review();
    };

    this.isBusy = true;
    this.writer.write(source, (written) => {
      release();

      if (written === undefined) {
        context.clock.after(retryWhenFullMs, () => attempt(goOn));
      } else {
        this.advance(merge, written);
        goOn();
      }
    });
  }

  /** The output lies just behind its inputs, so a stream's older keys stay in older runs. */
  private advance(merge: Merge, { file, through }: Written): void {
    const version = this.host.current();
    const { runs } = version.tree(merge.columnFamily);
    const first = runs.findIndex(({ id }) => merge.inputs.has(id));
    const inputs = runs.filter(({ id }) => merge.inputs.has(id));
    const earlier = runs.find(({ id }) => id === merge.output);
    const remains = inputs.map((run) => after(run, through ?? pastEveryKey));

    const output: Run = {
      id: merge.output,
      files: [...(earlier?.files ?? []), ...(file ? [file] : [])],
      movedThrough: '',
      revision: earlier?.revision ?? Math.max(...inputs.map(({ revision }) => revision)),
    };

    const next = runs.toSpliced(first, inputs.length + (earlier ? 1 : 0), ...remains, output);
    const { estimatedBytes } = merge;
    let correction = 0;

    if (remains.every(({ files }) => files.length === 0)) {
      this.merges = this.merges.filter((other) => other !== merge);
      correction = estimatedBytes === undefined ? 0 : bytesOf([output]) - estimatedBytes;
    }

    this.host.publish(version.withRuns(merge.columnFamily, next, correction));
  }
}

function after(run: Run, key: Key): Run {
  return {
    ...run,
    files: run.files.filter(({ summary }) => summary.lastKey > key),
    movedThrough: key > run.movedThrough ? key : run.movedThrough,
  };
}

/**
 * Frees space on a full disk, by rewriting one file at a time without its superseded records.
 *
 * Compaction would not do. It waits until half of the bytes are superseded, and it may have to write
 * as much as a file for each of its runs before it can delete any. A purge needs room for one file
 * at most, and none for a file with nothing left in it.
 *
 * A record is dropped only if no read of the current version can reach it, and newer runs leave a
 * version only for a run that hides the same keys. So every version holds the same state.
 */

import type { Key } from '../../base/key.ts';
import type { CompactorHost } from './compactor-host.ts';
import { hashOf } from './filter.ts';
import { bytesOf, candidateIn, pairsIn, type SortedRun } from './run.ts';
import type { RunWriter } from './run-writer.ts';
import type { SortedFile } from './sorted-file.ts';

/** A pass reads a whole column family, so it waits for this share of a file to be superseded. */
const worthwhileShare = 1 / 16;

export class Purger {
  private readonly host: CompactorHost;
  private readonly writer: RunWriter;
  /** The files that the pass under way has yet to visit. */
  private pending: { readonly columnFamily: string; readonly file: SortedFile }[] = [];
  /** What the estimate of superseded bytes counts, and the last pass could not free. */
  private readonly residues = new Map<string, number>();

  constructor(host: CompactorHost, writer: RunWriter) {
    this.host = host;
    this.writer = writer;
  }

  get hasWork(): boolean {
    return this.pending.length > 0;
  }

  /** Begins a pass over the column families in which more has been superseded since the last. */
  plan(): void {
    const { context, current } = this.host;

    if (this.hasWork) {
      return;
    }

    for (const [columnFamily, { runs, liveBytes }] of current().trees) {
      const supersededBytes = bytesOf(runs) - liveBytes;
      const residue = this.residues.get(columnFamily) ?? Math.min(0, supersededBytes);
      const isDue = supersededBytes - residue >= worthwhileShare * context.tuning.storeFileBytes;

      this.residues.set(columnFamily, isDue ? supersededBytes : Math.min(residue, supersededBytes));

      // Oldest first, since a tombstone can be dropped only after the records that it hides.
      for (const { files } of isDue ? runs.toReversed() : []) {
        this.pending = this.pending.concat(files.map((file) => ({ columnFamily, file })));
      }
    }
  }

  /** Purges the next file. No compaction step may be under way. */
  step(done: (hadRoom: boolean) => void): void {
    const { current, hold, rulesOf } = this.host;
    const { columnFamily, file } = this.pending.shift() as (typeof this.pending)[number];
    const version = current();
    const { runs } = version.tree(columnFamily);
    const at = runs.findIndex(({ files }) => files.includes(file));
    const run = runs[at];

    if (run === undefined) {
      this.host.context.clock.defer(() => this.host.runStep(() => done(true)));

      return;
    }

    const newer = runs.slice(0, at);
    const expiredThrough = rulesOf(columnFamily).expiredIn?.(version);
    const release = hold(version);

    const source = {
      nextPair: pairsIn({ ...run, files: [file] }),
      below: runs.slice(at + 1),
      isObsolete: (key: Key) => key <= (expiredThrough?.(key) ?? '') || isHiddenBy(newer, key),
      replaces: file,
    };

    this.writer.write(source, (written) => {
      release();

      if (written === undefined) {
        // Other files may free the room for this one, so another pass must follow.
        this.residues.set(columnFamily, -Infinity);
      } else if (written.file !== file) {
        this.replace(columnFamily, file, written.file);
      }

      done(written !== undefined);
    });
  }

  private replace(columnFamily: string, file: SortedFile, purged: SortedFile | undefined): void {
    const version = this.host.current();
    const freedBytes = file.summary.bytes - (purged?.summary.bytes ?? 0);
    const runs = version.tree(columnFamily).runs.map((run) => ({
      ...run,
      files: run.files.flatMap((each) => (each === file ? (purged ?? []) : each)),
    }));

    this.residues.set(columnFamily, (this.residues.get(columnFamily) ?? 0) - freedBytes);
    this.host.publish(version.withRuns(columnFamily, runs));
  }
}

function isHiddenBy(runs: readonly SortedRun[], key: Key): boolean {
  const hash = hashOf(key);

  return runs.some((run) => candidateIn(run, key, hash)?.get(key, hash) !== undefined);
}

import type { Disk } from '../../base/environment.ts';
import type { LogId } from '../../base/log-id.ts';
import type { Entry } from './entry.ts';
import { LogIndex } from './log-index.ts';
import type { LogBatch } from './segment-format.ts';
import { type ScannedSegment, type ScanVisitor, scanSegment } from './segment-scan.ts';
import { contains } from './view-boundaries.ts';

/** Evidence that the log once extended past the part that can be read. */
export interface LogDamage {
  /** The log id at which the log ended. Undefined if even that is lost. */
  readonly claim: LogId | undefined;
  /** The first unreadable batch, if its descriptor survives. What follows it may be intact. */
  readonly hole: LogBatch | undefined;
  /** Only the very last batch is bad, which a power cut explains. */
  readonly mayBeTorn: boolean;
}

export interface LogRecovery {
  /** The longest readable prefix. */
  readonly index: LogIndex;
  readonly damage: LogDamage | undefined;
  readonly segments: ScannedSegment[];
}

/**
 * Reads the segments in order, and changes nothing. `checkpoint` is the store's durable position.
 */
export function recoverLog(
  disk: Disk,
  numbers: readonly number[],
  checkpoint: number,
): LogRecovery {
  const replay = new Replay(checkpoint);
  const segments = numbers.map((number) => scanSegment(disk, number, replay));

  return { index: replay.index, damage: replay.damage, segments };
}

class Replay implements ScanVisitor {
  readonly index = new LogIndex();
  damage: LogDamage | undefined;

  private readonly checkpoint: number;
  private isFirst = true;

  constructor(checkpoint: number) {
    this.checkpoint = checkpoint;
  }

  batch(batch: LogBatch, entries: Entry[] | undefined): void {
    const { index } = this;
    const { previous } = batch;
    const follows = contains(index.outline, previous);
    const needsNothingEarlier =
      this.isFirst || previous.position <= Math.max(this.checkpoint, index.base.position);

    this.isFirst = false;

    if (batch.isRestart || (!follows && needsNothingEarlier)) {
      index.restartAt(previous);
    } else if (!follows) {
      this.damage = { claim: batch.last, hole: this.damage?.hole, mayBeTorn: false };
      return;
    }

    // The batch follows the readable prefix, so it supersedes any damage seen since.
    index.truncateAfter(previous.position);
    this.damage = entries ? undefined : { claim: batch.last, hole: batch, mayBeTorn: true };

    if (entries !== undefined) {
      for (const entry of entries) {
        index.addEntry(entry);
      }

      index.addBatch(batch);
    }
  }

  gap(): void {
    this.isFirst = false;
    this.damage = { claim: undefined, hole: this.damage?.hole, mayBeTorn: false };
  }
}

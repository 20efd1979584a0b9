import { assert, defined } from '../base/assert.ts';
import { type Mark, origin } from '../base/mark.ts';
import { firstIndexWhere, Queue } from '../base/queue.ts';
import { decodeRoster, type Roster } from '../group/roster.ts';
import type { Entry } from './entry.ts';
import { after, type Outline, tailOf, through, viewAt } from './outline.ts';
import type { Batch } from './segment-format.ts';

/** What the log holds and where: its outline, its rosters, and the batches on disk. */
export class LogIndex {
  private marks: [Mark, ...Mark[]] = [origin];
  private rosters: Roster[] = [];
  /** In order. Where two overlap, the later one holds the live entries. */
  private batches = new Queue<Batch>();

  get outline(): Outline {
    return this.marks;
  }

  get base(): Mark {
    return this.marks[0];
  }

  get tail(): Mark {
    return tailOf(this.marks);
  }

  get lastRoster(): Roster | undefined {
    return this.rosters.at(-1);
  }

  markAt(position: number): Mark {
    return { view: defined(viewAt(this.marks, position), 'the position is in the log'), position };
  }

  addEntry(entry: Entry): void {
    const { tail } = this;
    assert(entry.view >= tail.view, 'views rise along the log');

    if (entry.view === tail.view && this.marks.length > 1) {
      this.marks.pop();
    }

    this.marks.push({ view: entry.view, position: tail.position + 1 });

    if (entry.kind === 'roster') {
      const roster = decodeRoster(entry.payload, tail.position + 1);

      this.rosters.push(defined(roster, 'a roster entry holds a roster'));
    }
  }

  addBatch(batch: Batch): void {
    if (batch.last.position > batch.previous.position) {
      this.batches.push(batch);
    }
  }

  /** The batch that holds a position, and the last position for which it is still the source. */
  locate(position: number): { batch: Batch; lastLive: number } {
    const index = this.countBatchesBeginningBy(position) - 1;
    const batch = defined(this.batches.at(index), 'a flushed entry is in a batch');
    const next = this.batches.at(index + 1);

    return {
      batch,
      lastLive: Math.min(batch.last.position, (next?.previous ?? this.tail).position),
    };
  }

  truncateAfter(position: number): void {
    if (position < this.tail.position) {
      this.marks = [...through(this.marks, this.markAt(position))];
      this.rosters = this.rosters.filter((roster) => roster.position <= position);
      this.batches.truncate(this.countBatchesBeginningBy(position));
    }
  }

  dropThrough(position: number): void {
    if (position > this.base.position) {
      this.marks = [...after(this.marks, this.markAt(position))];
      this.rosters = this.rosters.filter((roster) => roster.position > position);

      for (let obsolete = this.countBatchesBeginningBy(position + 1); obsolete > 1; obsolete -= 1) {
        this.batches.shift();
      }
    }
  }

  restartAt(base: Mark): void {
    this.marks = [base];
    this.rosters = [];
    this.batches = new Queue();
  }

  private countBatchesBeginningBy(position: number): number {
    return firstIndexWhere(
      this.batches.length,
      (index) => (this.batches.at(index) as Batch).previous.position >= position,
    );
  }
}

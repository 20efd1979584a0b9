import { assert, defined } from '../../base/assert.ts';
import { type LogId, origin } from '../../base/log-id.ts';
import { firstIndexWhere, Queue } from '../../base/queue.ts';
import { type Configuration, decodeConfiguration } from '../../group/configuration.ts';
import type { Entry } from './entry.ts';
import type { LogBatch } from './segment-format.ts';
import { after, tailOf, through, type ViewBoundaries, viewAt } from './view-boundaries.ts';

/**
 * The in-memory index of the log: its view boundaries, its configurations, and where each batch is
 * on disk.
 */
export class LogIndex {
  private logIds: [LogId, ...LogId[]] = [origin];
  private configurations: Configuration[] = [];
  /** In order. Where two overlap, the later one holds the live entries. */
  private batches = new Queue<LogBatch>();

  get outline(): ViewBoundaries {
    return this.logIds;
  }

  get base(): LogId {
    return this.logIds[0];
  }

  get tail(): LogId {
    return tailOf(this.logIds);
  }

  get lastConfiguration(): Configuration | undefined {
    return this.configurations.at(-1);
  }

  logIdAt(position: number): LogId {
    return { view: defined(viewAt(this.logIds, position), 'the position is in the log'), position };
  }

  addEntry(entry: Entry): void {
    const { tail } = this;
    assert(entry.view >= tail.view, 'views rise along the log');

    if (entry.view === tail.view && this.logIds.length > 1) {
      this.logIds.pop();
    }

    this.logIds.push({ view: entry.view, position: tail.position + 1 });

    if (entry.kind === 'roster') {
      this.configurations.push(decodeConfiguration(entry.payload, tail.position + 1));
    }
  }

  addBatch(batch: LogBatch): void {
    if (batch.last.position > batch.previous.position) {
      this.batches.push(batch);
    }
  }

  /** The batch that holds a position, and the last position for which it is still the source. */
  locate(position: number): { batch: LogBatch; lastLive: number } {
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
      this.logIds = [...through(this.logIds, this.logIdAt(position))];
      this.configurations = this.configurations.filter(
        (configuration) => configuration.position <= position,
      );
      this.batches.truncate(this.countBatchesBeginningBy(position));
    }
  }

  dropThrough(position: number): void {
    if (position > this.base.position) {
      this.logIds = [...after(this.logIds, this.logIdAt(position))];
      this.configurations = this.configurations.filter(
        (configuration) => configuration.position > position,
      );

      for (let obsolete = this.countBatchesBeginningBy(position + 1); obsolete > 1; obsolete -= 1) {
        this.batches.shift();
      }
    }
  }

  restartAt(base: LogId): void {
    this.logIds = [base];
    this.configurations = [];
    this.batches = new Queue();
  }

  private countBatchesBeginningBy(position: number): number {
    return firstIndexWhere(
      this.batches.length,
      (index) => (this.batches.at(index) as LogBatch).previous.position >= position,
    );
  }
}

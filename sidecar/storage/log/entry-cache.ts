import { Queue } from '../../base/queue.ts';
import { type Entry, entryBytes } from './entry.ts';

interface Cached {
  /** Undefined once it has been released. */
  entry: Entry | undefined;
  /** A running total, so that the size of any suffix is one subtraction. */
  readonly bytesBefore: number;
}

/** The end of the log in memory: every unflushed entry, and recent entries or just their sizes. */
export class EntryCache {
  private readonly cached = new Queue<Cached>();
  private firstPosition: number;
  private totalBytes = 0;

  constructor(nextPosition: number) {
    this.firstPosition = nextPosition;
  }

  get(position: number): Entry | undefined {
    return this.cached.at(position - this.firstPosition)?.entry;
  }

  /** Infinite if some of those entries have left the cache. */
  bytesAfter(position: number): number {
    if (position + 1 < this.firstPosition) {
      return Number.POSITIVE_INFINITY;
    }

    const next = this.cached.at(position + 1 - this.firstPosition);

    return next === undefined ? 0 : this.totalBytes - next.bytesBefore;
  }

  push(entry: Entry): void {
    this.cached.push({ entry, bytesBefore: this.totalBytes });
    this.totalBytes += entryBytes(entry);
  }

  truncateAfter(position: number): void {
    const length = Math.max(0, position + 1 - this.firstPosition);

    this.totalBytes = this.cached.at(length)?.bytesBefore ?? this.totalBytes;
    this.cached.truncate(length);
    this.firstPosition = Math.min(this.firstPosition, position + 1);
  }

  /** Keeps only the sizes of the entries through this position. */
  release(position: number): void {
    for (let at = position; this.get(at) !== undefined; at -= 1) {
      (this.cached.at(at - this.firstPosition) as Cached).entry = undefined;
    }
  }

  shrink(maxBytes: number, flushed: number): void {
    while (this.firstPosition <= flushed && this.bytesAfter(this.firstPosition - 1) > maxBytes) {
      this.cached.shift();
      this.firstPosition += 1;
    }
  }
}

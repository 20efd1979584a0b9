import type { Key } from '../../base/key.ts';
import { type Override, type Pair, type Range, successor } from '../lsm/pairs.ts';
import { includes } from './ranges.ts';

const maxSpans = 32;
/** Passing over fewer deleted keys than this costs less than remembering them. */
const minDeleted = 32;

/**
 * Ranges that scans have found to hold only deleted keys, so that later scans jump over them.
 * Otherwise, taking the first key of a queue would pass over the tombstone of every key taken
 * before, until a compaction drops them. The number of tombstones differs between members, so a
 * scan cannot be charged for them.
 */
export class EmptySpans {
  /** Disjoint, the newest last. */
  private spans: Range[] = [];

  notePut(key: Key): void {
    const index =
      this.spans.length === 0 ? -1 : this.spans.findIndex((span) => includes(span, key));

    if (index !== -1) {
      const [{ start, end }] = this.spans.splice(index, 1) as [Range];

      this.remember({ start, end: key });
      this.remember({ start: successor(key), end });
    }
  }

  /** Yields the live keys. `read` must include tombstones. No key may be put during the scan. */
  *scan(
    range: Range,
    reverse: boolean,
    read: (part: Range) => Iterable<Override>,
  ): Generator<Pair> {
    const parts = this.partsOf(range);
    let rest = range;
    let deleted = 0;

    for (const part of reverse ? parts.reverse() : parts) {
      for (const [key, record] of read(part)) {
        if (record === null) {
          deleted += 1;
          continue;
        }

        const [below, above] = [
          { ...rest, end: key },
          { ...rest, start: successor(key) },
        ];

        if (deleted >= minDeleted) {
          this.remember(reverse ? above : below);
        }

        rest = reverse ? below : above;
        deleted = 0;
        yield [key, record];
      }
    }

    if (deleted >= minDeleted) {
      this.remember(rest);
    }
  }

  /** What is left of a range without the spans, in order. */
  private partsOf({ start, end }: Range): Range[] {
    const within = this.spans.filter((span) => span.start < end && span.end > start);
    const parts: Range[] = [];
    let from = start;

    for (const span of within.sort((left, right) => (left.start < right.start ? -1 : 1))) {
      parts.push({ start: from, end: span.start });
      from = span.end;
    }

    return [...parts, { start: from, end }].filter((part) => part.start < part.end);
  }

  private remember(range: Range): void {
    if (range.start >= range.end) {
      return;
    }

    const touches = (span: Range): boolean => span.start <= range.end && span.end >= range.start;
    const bounds = [range, ...this.spans.filter(touches)]
      .flatMap(({ start, end }) => [start, end])
      .sort();
    const joined = { start: bounds[0] as Key, end: bounds.at(-1) as Key };

    this.spans = [...this.spans.filter((span) => !touches(span)), joined].slice(-maxSpans);
  }
}

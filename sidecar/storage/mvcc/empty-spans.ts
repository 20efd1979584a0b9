import type { Key } from '../../base/key.ts';
import { firstIndexWhere } from '../../base/queue.ts';
import { type Override, type Pair, type Range, successor } from '../lsm/pairs.ts';

const maxSpans = 4096;
/** Passing over this many deleted keys costs about as much as a jump. */
const deletedPerJump = 32;

interface Span extends Range {
  /** The range has had no key from this revision until now. */
  readonly since: number;
  /** The `since` of the oldest span that was joined into this one. */
  readonly oldest: number;
  usedAt: number;
}

/** Reads a range at one snapshot, with its tombstones. */
export type ReadRange = (range: Range, reverse: boolean) => Iterable<Override>;

/**
 * Ranges of one table that hold only deleted keys, so that scans jump over them. Otherwise, taking
 * the first key of a queue would pass over the tombstone of every key taken before, until a
 * compaction drops them. The spans are a cache: they differ between members, and change no result.
 */
export class EmptySpans {
  /** Disjoint, in key order. */
  private spans: Span[] = [];
  private readonly readLatest: ReadRange;
  /** Of the table's last write. */
  private revision: number;
  private uses = 0;

  constructor(readLatest: ReadRange, revision: number) {
    this.readLatest = readLatest;
    this.revision = revision;
  }

  noteWrite(key: Key, isPut: boolean, revision: number): void {
    this.revision = Math.max(this.revision, revision);

    if (!isPut || this.spans.length === 0) {
      return;
    }

    const index = this.firstEndingAfter(key);
    const span = this.spans[index];

    if (span !== undefined && span.start <= key) {
      const parts = [
        { ...span, end: key },
        { ...span, start: successor(key) },
      ];

      this.spans.splice(index, 1, ...parts.filter(isNonEmpty));
      this.evict();
    }
  }

  /** The table must have no key in the range. */
  noteEmpty(range: Range): void {
    if (!isNonEmpty(range)) {
      return;
    }

    const { spans, revision } = this;
    const added = Array.from(this.gapsIn(range, false), (gap) => ({
      ...gap,
      since: revision,
      oldest: revision,
      usedAt: this.uses,
    }));

    if (added.length > 0) {
      const from = firstIndexWhere(spans.length, (at) => (spans[at] as Span).end >= range.start);
      const to = firstIndexWhere(spans.length, (at) => (spans[at] as Span).start > range.end);
      const touching = [...spans.slice(from, to), ...added].sort((one, other) =>
        one.start < other.start ? -1 : 1,
      );

      spans.splice(from, to - from, ...this.joined(touching));
      this.evict();
    }
  }

  /** Yields the keys that `read` finds alive at the snapshot. */
  *scan(range: Range, reverse: boolean, snapshot: number, read: ReadRange): Generator<Pair> {
    let rest: Range | undefined = range;
    let deleted = 0;

    while (rest !== undefined && isNonEmpty(rest)) {
      const part: Range = rest;

      rest = undefined;

      for (const override of read(part, reverse)) {
        if (override[1] !== null) {
          deleted = 0;
          yield override as Pair;
        } else if (++deleted % deletedPerJump === 0) {
          const ahead = fromKey(part, override[0], reverse);

          // A scan of an old snapshot cannot use what it finds, but later scans can.
          if (deleted === deletedPerJump) {
            this.noteEmpty(this.emptyStartOf(ahead, reverse));
          }

          rest = this.jump(ahead, reverse, snapshot);

          if (rest !== undefined) {
            break;
          }
        }
      }
    }
  }

  /** The part of the range before its first key, in the direction of the scan. */
  private emptyStartOf(range: Range, reverse: boolean): Range {
    for (const gap of this.gapsIn(range, reverse)) {
      for (const [key, record] of this.readLatest(gap, reverse)) {
        if (record !== null) {
          return reverse ? { ...range, start: successor(key) } : { ...range, end: key };
        }
      }
    }

    return range;
  }

  /** The rest of the range after the spans that it begins with. Undefined if it begins with none. */
  private jump(range: Range, reverse: boolean, snapshot: number): Range | undefined {
    let rest = range;

    this.uses += 1;

    for (const span of this.spansIn(range, reverse)) {
      if (span.since > snapshot || (reverse ? span.end < rest.end : span.start > rest.start)) {
        break;
      }

      span.usedAt = this.uses;
      rest = reverse ? { ...rest, end: span.start } : { ...rest, start: span.end };
    }

    return rest === range ? undefined : rest;
  }

  private *gapsIn(range: Range, reverse: boolean): Generator<Range> {
    let rest = range;

    for (const { start, end } of this.spansIn(range, reverse)) {
      const [below, above] = [
        { ...rest, end: start },
        { ...rest, start: end },
      ];

      yield* [reverse ? above : below].filter(isNonEmpty);
      rest = reverse ? below : above;
    }

    yield* [rest].filter(isNonEmpty);
  }

  private *spansIn({ start, end }: Range, reverse: boolean): Generator<Span> {
    const { spans } = this;
    const from = this.firstEndingAfter(start);
    const to = firstIndexWhere(spans.length, (at) => (spans[at] as Span).start >= end);

    for (let step = 0; step < to - from; step += 1) {
      yield spans[reverse ? to - 1 - step : from + step] as Span;
    }
  }

  /**
   * Joins neighbours of a like age. A joined span is only as old as its newer part, so joining all
   * would hide the old tombstones from every scan whose snapshot is a moment old. This way a scan
   * passes over the deletes of about twice its snapshot's age, and a queue has a few dozen spans.
   */
  private joined(spans: readonly Span[]): Span[] {
    const result: Span[] = [];

    for (const span of spans) {
      const last = result.at(-1);
      const since = Math.max(span.since, last?.since ?? 0);
      const oldest = Math.min(span.oldest, last?.oldest ?? Infinity);

      if (last?.end === span.start && since - oldest <= this.revision - since) {
        result[result.length - 1] = { ...last, end: span.end, since, oldest, usedAt: this.uses };
      } else {
        result.push(span);
      }
    }

    return result;
  }

  private evict(): void {
    if (this.spans.length > maxSpans) {
      const byUse = this.spans.toSorted((one, other) => other.usedAt - one.usedAt);
      const kept = new Set(byUse.slice(0, maxSpans / 2));

      this.spans = this.spans.filter((span) => kept.has(span));
    }
  }

  private firstEndingAfter(key: Key): number {
    const { spans } = this;

    return firstIndexWhere(spans.length, (at) => (spans[at] as Span).end > key);
  }
}

function isNonEmpty({ start, end }: Range): boolean {
  return start < end;
}

/** The part of the range from the key on, in the direction of the scan. */
function fromKey(range: Range, key: Key, reverse: boolean): Range {
  return reverse ? { ...range, end: successor(key) } : { ...range, start: key };
}

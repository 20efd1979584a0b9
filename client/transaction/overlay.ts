import { QuorateError } from '../base/error.ts';
import { bytesOf, contains, type Key, type Span } from '../base/span.ts';
import type { Bytes } from '../types.ts';

export const stored: unique symbol = Symbol('stored');

/**
 * A transaction's writes to one key. Immutable, so a read in progress is not affected by later
 * writes.
 */
export interface Edit {
  /** What the key holds before `delta`: bytes, nothing, or whatever the snapshot has. */
  readonly base: Bytes | undefined | typeof stored;
  readonly delta: bigint | undefined;
}

const untouched: Edit = { base: stored, delta: undefined };
const deleted: Edit = { base: undefined, delta: undefined };

/** A transaction's own writes, as its reads see them. */
export class WriteOverlay {
  #edits = new Map<Key, Edit>();
  #deletedSpans: readonly Span[] = [];

  put(key: Key, value: Bytes): void {
    this.#edits.set(key, { base: value, delta: undefined });
  }

  delete(key: Key): void {
    this.#edits.set(key, deleted);
  }

  deleteSpan(span: Span): void {
    for (const key of this.#edits.keys()) {
      if (contains(span, key)) {
        this.#edits.delete(key);
      }
    }

    this.#deletedSpans = [...this.#deletedSpans, span];
  }

  add(key: Key, delta: bigint): void {
    const edit = this.editOf(key);

    this.#edits.set(key, { base: edit.base, delta: (edit.delta ?? 0n) + delta });
  }

  editOf(key: Key): Edit {
    const edit = this.#edits.get(key);

    return edit ?? (this.#deletedSpans.some((span) => contains(span, key)) ? deleted : untouched);
  }

  /** A copy of the edits within a span, which later writes do not affect. */
  within(span: Span): WriteOverlay {
    const copy = new WriteOverlay();

    copy.#deletedSpans = this.#deletedSpans;

    for (const [key, edit] of this.#edits) {
      if (contains(span, key)) {
        copy.#edits.set(key, edit);
      }
    }

    return copy;
  }

  /** A copy of all edits, which later writes do not affect. */
  copy(): WriteOverlay {
    const copy = new WriteOverlay();

    copy.#deletedSpans = this.#deletedSpans;
    copy.#edits = new Map(this.#edits);

    return copy;
  }

  /** The keys written one by one, in ascending order. */
  keys(): Key[] {
    return [...this.#edits.keys()].sort();
  }
}

/** What a key holds after an edit. The caller may keep and change the bytes. */
export function applyEdit(key: Key, edit: Edit, current: Buffer | undefined): Buffer | undefined {
  const written =
    edit.base === stored || edit.base === undefined ? undefined : Buffer.from(edit.base);
  const base = edit.base === stored ? current : written;

  if (edit.delta === undefined) {
    return base;
  }

  const sum = toCounter(key, base) + edit.delta;

  if (BigInt.asIntN(64, sum) !== sum) {
    throw new QuorateError('OUT_OF_BOUNDS', 'The sum does not fit in 64 bits', {
      key: bytesOf(key),
    });
  }

  return Buffer.from(String(sum));
}

function toCounter(key: Key, value: Buffer | undefined): bigint {
  const text = value?.toString('latin1') ?? '0';

  if (!/^-?\d{1,19}$/.test(text)) {
    throw new QuorateError('NOT_AN_INTEGER', 'The key does not hold a decimal 64-bit integer', {
      key: bytesOf(key),
    });
  }

  return BigInt(text);
}

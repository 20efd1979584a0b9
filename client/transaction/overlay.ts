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

/** What the keys held that were written between one call of `asOfNow` and the next. */
interface UndoLog {
  readonly replaced: Map<Key, Edit | undefined>;
  next?: UndoLog;
}

/** A transaction's own writes, as its reads see them. */
export class WriteOverlay {
  readonly #edits = new Map<Key, Edit>();
  #deletedSpans: readonly Span[] = [];
  #undoLog: UndoLog | undefined;

  put(key: Key, value: Bytes): void {
    this.#set(key, { base: value, delta: undefined });
  }

  delete(key: Key): void {
    this.#set(key, deleted);
  }

  deleteSpan(span: Span): void {
    for (const key of this.#edits.keys()) {
      if (contains(span, key)) {
        this.#set(key, undefined);
      }
    }

    this.#deletedSpans = [...this.#deletedSpans, span];
  }

  add(key: Key, delta: bigint): void {
    const edit = this.editOf(key);

    this.#set(key, { base: edit.base, delta: (edit.delta ?? 0n) + delta });
  }

  editOf(key: Key): Edit {
    return this.#edits.get(key) ?? unwritten(this.#deletedSpans, key);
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

  /** The edits as they are now. Nothing is copied, since a transaction may ask thousands of times. */
  asOfNow(): Pick<WriteOverlay, 'editOf'> {
    const spans = this.#deletedSpans;
    const last = this.#undoLog;
    const first: UndoLog = last?.replaced.size === 0 ? last : { replaced: new Map() };

    if (last !== undefined && last !== first) {
      last.next = first;
    }

    this.#undoLog = first;

    return {
      editOf: (key) => {
        let log: UndoLog | undefined = first;

        while (log !== undefined && !log.replaced.has(key)) {
          log = log.next;
        }

        return (log?.replaced ?? this.#edits).get(key) ?? unwritten(spans, key);
      },
    };
  }

  /** The keys written one by one, in ascending order. */
  keys(): Key[] {
    return [...this.#edits.keys()].sort();
  }

  #set(key: Key, edit: Edit | undefined): void {
    if (this.#undoLog?.replaced.has(key) === false) {
      this.#undoLog.replaced.set(key, this.#edits.get(key));
    }

    if (edit === undefined) {
      this.#edits.delete(key);
    } else {
      this.#edits.set(key, edit);
    }
  }
}

function unwritten(deletedSpans: readonly Span[], key: Key): Edit {
  return deletedSpans.some((span) => contains(span, key)) ? deleted : untouched;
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

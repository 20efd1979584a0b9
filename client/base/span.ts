import { lengthOf } from '../../proto/codec/writer.ts';
import type { KeyRange } from '../../proto/generated/quorate/v1/store.ts';
import type { Bytes, Range } from '../types.ts';
import { toBytes } from './inputs.ts';
import { requestLimits } from './limits.ts';

/** Bytes held as a string of code units 0 to 255, which maps can hold and `<` orders bytewise. */
export type Key = string;

/** The keys with `start <= key < end`. */
export interface Span {
  readonly start: Key;
  readonly end: Key;
}

const pastAllKeys: Key = '\u0100';
const noBytes = Buffer.alloc(0);

export function keyOf(bytes: Bytes): Key {
  if (typeof bytes === 'string' && lengthOf(bytes) === bytes.length) {
    return bytes;
  }

  return (Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes)).toString('latin1');
}

export function bytesOf(key: Key): Buffer {
  return Buffer.from(key, 'latin1');
}

/** The caller has checked that `range` is an object, since a bare prefix would cover every key. */
export function toSpan(range: Range): Span {
  const prefix = toBound(range.prefix);
  const start = toBound(range.start);
  const end = toBound(range.end) || pastAllKeys;

  return intersect({ start, end }, { start: prefix, end: pastKeysWith(prefix) });
}

export function toKeyRange(span: Span): KeyRange {
  if (isEmpty(span)) {
    return { start: bytesOf('\0'), end: bytesOf('\0'), prefix: noBytes };
  }

  const end = span.end === pastAllKeys ? noBytes : bytesOf(span.end);

  return { start: bytesOf(span.start), end, prefix: noBytes };
}

export function isEmpty(span: Span): boolean {
  return span.start >= span.end;
}

export function contains(span: Span, key: Key): boolean {
  return span.start <= key && key < span.end;
}

/** What a scan has covered, and what it has left, once it has returned `key`. */
export function splitAt(span: Span, key: Key, reverse: boolean): { covered: Span; rest: Span } {
  const boundary = reverse ? key : successor(key);
  const low = { start: span.start, end: boundary };
  const high = { start: boundary, end: span.end };

  return reverse ? { covered: high, rest: low } : { covered: low, rest: high };
}

function intersect(one: Span, other: Span): Span {
  const startsLast = one.start > other.start ? one : other;
  const endsFirst = one.end < other.end ? one : other;

  return { start: startsLast.start, end: endsFirst.end };
}

function toBound(bound: Bytes | undefined): Key {
  return bound === undefined ? '' : keyOf(toBytes(bound, 'A bound', requestLimits.maxKeyBytes));
}

/**
 * The least key after `key`. A key of the maximum length cannot be extended, so the result is never
 * too long to send.
 */
function successor(key: Key): Key {
  return key.length < requestLimits.maxKeyBytes ? `${key}\0` : pastKeysWith(key);
}

function pastKeysWith(prefix: Key): Key {
  for (let index = prefix.length - 1; index >= 0; index--) {
    const byte = prefix.charCodeAt(index);

    if (byte < 0xff) {
      return prefix.slice(0, index) + String.fromCharCode(byte + 1);
    }
  }

  return pastAllKeys;
}

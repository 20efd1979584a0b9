/**
 * Validates callers' arguments, and copies buffers, so that a later change to one cannot alter a
 * retry.
 */

import { messageOf } from '../../platform/errors.ts';
import { lengthOf } from '../../proto/codec/writer.ts';
import {
  Consistency,
  type ReadOptions as WireOptions,
} from '../../proto/generated/quorate/v1/store.ts';
import type { Bytes, ReadOptions } from '../types.ts';
import { invalid, QuorateError } from './error.ts';
import { requestLimits } from './limits.ts';

const consistencies = new Map<ReadOptions['consistency'], Consistency>([
  ['strong', Consistency.UNSPECIFIED],
  ['local', Consistency.LOCAL],
  ['tentative', Consistency.TENTATIVE],
]);

export function toKey(key: Bytes): Buffer {
  measureKey(key);

  return Buffer.from(key);
}

/** The `measure` functions validate their input and return its length in bytes, without copying. */
export function measureKey(key: Bytes): number {
  const length = measure(key, 'A key', requestLimits.maxKeyBytes);

  if (length === 0) {
    throw invalid('A key cannot be empty');
  }

  return length;
}

export function measureValue(value: Bytes, what = 'A value'): number {
  return measure(value, what, requestLimits.maxValueBytes);
}

/** Strings are immutable, so only byte arrays are copied. */
export function toKeys(keys: readonly Bytes[]): Bytes[] {
  const checked: Bytes[] = [];

  for (const key of toList(keys, 'The keys')) {
    measureKey(key);
    checked.push(typeof key === 'string' ? key : Buffer.from(key));
  }

  return checked;
}

export function toValue(value: Bytes): Buffer {
  return toBytes(value, 'A value', requestLimits.maxValueBytes);
}

export function toBytes(input: Bytes, what: string, maxBytes: number): Buffer {
  measure(input, what, maxBytes);

  return Buffer.from(input);
}

export function toTopic(topic: string): string {
  return toText(topic, 'A topic', requestLimits.maxTopicBytes);
}

export function toToken(token: string): string {
  if (typeof token !== 'string' || token === '' || token.length > requestLimits.maxTokenBytes) {
    throw new QuorateError('INVALID_TOKEN', 'That is not a token that a sidecar gave out');
  }

  return token;
}

export function toText(text: string, what: string, maxBytes: number): string {
  if (typeof text !== 'string' || text === '') {
    throw invalid(`${what} must be a string that is not empty`);
  }

  const length = lengthOf(text);

  checkWellFormed(text, length, what);
  checkLimit(what, length, maxBytes, 'bytes');

  return text;
}

export function toInteger(input: number | bigint, what: string): bigint {
  if (typeof input !== 'bigint' && !Number.isSafeInteger(input)) {
    throw invalid(`${what} must be a safe integer or a bigint`);
  }

  const integer = BigInt(input);

  if (BigInt.asIntN(64, integer) !== integer) {
    throw invalid(`${what} must fit in 64 bits`);
  }

  return integer;
}

export function toScanLimit(limit: number | undefined): number {
  if (limit === undefined || limit === Infinity) {
    return Infinity;
  }

  if (!Number.isInteger(limit) || limit < 0) {
    throw invalid('A limit must be a whole number that is not negative');
  }

  return limit;
}

export function toList<Element>(list: readonly Element[], what: string): readonly Element[] {
  if (!Array.isArray(list)) {
    throw invalid(`${what} must be an array`);
  }

  return list;
}

/** Undefined means a new strong snapshot, which is the default and takes no bytes on the wire. */
export function toReadOptions(options: ReadOptions | undefined): WireOptions | undefined {
  if (!options) {
    return undefined;
  }

  const { consistency = 'strong', snapshot, atLeast } = options;
  const wireConsistency = consistencies.get(consistency);

  if (wireConsistency === undefined) {
    throw invalid("The consistency must be 'strong', 'local' or 'tentative'");
  }

  if (snapshot !== undefined && atLeast !== undefined) {
    throw invalid('A read takes a snapshot or an atLeast token, not both');
  }

  return {
    consistency: wireConsistency,
    snapshot: snapshot === undefined ? '' : toToken(snapshot),
    atLeast: atLeast === undefined ? '' : toToken(atLeast),
  };
}

export function atSnapshot(snapshot: string): WireOptions {
  return { consistency: Consistency.UNSPECIFIED, snapshot, atLeast: '' };
}

export function checkLimit(what: string, amount: number, limit: number, unit: string): void {
  if (amount > limit) {
    const message = `${what} has ${amount} ${unit}, and the limit is ${limit}`;

    throw new QuorateError('LIMIT_EXCEEDED', message);
  }
}

function measure(input: Bytes, what: string, maxBytes: number): number {
  if (typeof input !== 'string' && !(input instanceof Uint8Array)) {
    throw invalid(`${what} must be a string or a Uint8Array`);
  }

  const length = lengthOf(input);

  if (typeof input === 'string') {
    checkWellFormed(input, length, what);
  }

  // A detached array looks empty, and an empty prefix covers every key.
  if (length === 0 && typeof input !== 'string' && hasLostMemory(input)) {
    throw invalid(`${what} must not be an array whose memory has been transferred`);
  }

  checkLimit(what, length, maxBytes, 'bytes');

  return length;
}

/** UTF-8 turns every lone surrogate into the same bytes, which would make two keys into one. */
function checkWellFormed(text: string, bytes: number, what: string): void {
  if (bytes !== text.length && !text.isWellFormed()) {
    throw invalid(`${what} must not hold half of a surrogate pair`);
  }
}

/** Node 20 has no `detached` to ask, but every method throws on such an array. */
function hasLostMemory(bytes: Uint8Array): boolean {
  try {
    bytes.at(0);

    return false;
  } catch {
    return true;
  }
}

export function toCount(
  input: number,
  what: string,
  least = 0,
  most = Number.MAX_SAFE_INTEGER,
): number {
  if (!Number.isInteger(input) || input < least || input > most) {
    throw invalid(`${what} must be a whole number from ${least} to ${most}`);
  }

  return input;
}

/** Validates the name of a lock, a queue or a group call's method. */
export function toName(name: string): string {
  return toText(name, 'A name', requestLimits.maxTopicBytes);
}

export function toFunction<Value>(input: Value, what: string): Value {
  if (typeof input !== 'function') {
    throw invalid(`${what} must be a function`);
  }

  // Calling one runs none of it, which would pass for success. The tag survives `bind`.
  if (
    (input as { [Symbol.toStringTag]?: string })[Symbol.toStringTag]?.endsWith('GeneratorFunction')
  ) {
    throw invalid(`${what} must not be a generator function`);
  }

  return input;
}

/** An error's message, truncated to the size that a sidecar accepts. */
export function toErrorText(error: unknown): string {
  const text = Buffer.from(messageOf(error).slice(0, requestLimits.maxNoteBytes));

  // A character that is cut in two becomes U+FFFD, which takes three bytes.
  return text.toString('utf8', 0, requestLimits.maxNoteBytes - 3);
}

/** Checks of fields that many requests have. Each throws a `Rejection`. */

import type { z } from 'zod';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import { type Range, rangeOf } from '../../storage/mvcc/ranges.ts';
import type { RangeRequest } from './read-request.ts';
import { Rejection } from './rejection.ts';

export function atMost(size: number, limit: number, what: string, unit = 'bytes'): void {
  if (size > limit) {
    throw new Rejection('LIMIT_EXCEEDED', `${what} has ${size} ${unit}; the limit is ${limit}.`);
  }
}

export function checkShape<Value>(schema: z.ZodType<Value>, value: unknown): Value {
  const { data, error } = schema.safeParse(value);
  const [issue] = error?.issues ?? [];

  if (issue !== undefined) {
    throw new Rejection(
      'INVALID_REQUEST',
      `\`${issue.path.join('.')}\` is wrong: ${issue.message}.`,
    );
  }

  return data as Value;
}

/** Decodes UTF-8 bytes held as a `Key`. The inverse of `checkText`. */
export function textOf(bytes: Key): string {
  return Buffer.from(bytes, 'latin1').toString();
}

export function checkKey(key: Key): Key {
  if (key === '') {
    throw new Rejection('INVALID_REQUEST', 'A key is empty; it must have at least 1 byte.');
  }

  atMost(key.length, limits.maxKeyBytes, 'A key');

  return key;
}

export function checkRange({ start, end, prefix }: RangeRequest): Range {
  // One byte more than a key, so that a bound can fall just after any key.
  atMost(Math.max(start.length, end.length), limits.maxKeyBytes + 1, 'A bound of a range');
  atMost(prefix.length, limits.maxKeyBytes, 'A prefix');

  return rangeOf(start, end, prefix);
}

export function checkTopic(topic: string): Key {
  if (topic === '') {
    throw new Rejection('INVALID_REQUEST', "A topic's name is empty.");
  }

  return checkText(topic, limits.maxTopicBytes, "A topic's name");
}

/** Returns the text's UTF-8 bytes. */
export function checkText(text: string, maxBytes: number, what: string): Key {
  const bytes = text === '' ? 0 : Buffer.byteLength(text);
  atMost(bytes, maxBytes, what);

  return bytes === text.length ? text : Buffer.from(text).toString('latin1');
}

export function checkValue(value: Buffer, what: string): Buffer {
  atMost(value.length, limits.maxValueBytes, what);

  return value;
}

export function checkProcedureName(name: string): string {
  if (name.length > limits.maxProcedureNameBytes || !/^\w[\w.-]*$/.test(name)) {
    throw new Rejection(
      'INVALID_REQUEST',
      `A procedure's name has 1 to ${limits.maxProcedureNameBytes} ASCII letters, digits, ` +
        'underscores, dots and hyphens, and does not begin with a dot or a hyphen.',
    );
  }

  return name;
}

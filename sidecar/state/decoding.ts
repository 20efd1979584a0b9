/** Helpers for decoding commands and records. Each throws `MalformedError` on bad input. */

import { z } from 'zod';
import { ByteReader, MalformedError } from '../base/bytes.ts';
import type { Key } from '../base/key.ts';
import { limits } from '../base/limits.ts';

/**
 * The zod issues that mean a value is out of range. Our schemas raise `custom` for the length of a
 * buffer, and `invalid_format` for the characters of a name.
 */
const rangeIssues = new Set(['too_big', 'too_small', 'custom', 'invalid_format']);

/** A field is known but out of range, as opposed to something that this build does not know. */
export class PastLimitError extends MalformedError {}

/**
 * Remembers the last client, topic and procedure read. The commands of a batch mostly repeat them,
 * so the same string can be reused.
 */
export class BatchReader extends ByteReader {
  client: Key = '';
  topic: Key = '';
  procedure = '';
}

/**
 * Checks a length that the sender has checked too, because applying a key that the store cannot
 * hold would stop every member.
 */
export function bounded<Value extends { length: number }>(
  value: Value,
  least: number,
  most: number,
): Value {
  if (value.length < least || value.length > most) {
    throw new PastLimitError('a field is past its limit');
  }

  return value;
}

export function readDataKey(reader: ByteReader): Key {
  return bounded(reader.key(), 1, limits.maxKeyBytes);
}

export function readValue(reader: ByteReader): Buffer {
  return bounded(reader.bytes(), 0, limits.maxValueBytes);
}

export function readOneOf<Word extends string>(reader: ByteReader, words: readonly Word[]): Word {
  const text = reader.key();

  if (!words.includes(text as Word)) {
    throw unknownKind('value', text);
  }

  return text as Word;
}

/** The schema should be strict, so that a field of a later version is refused and not dropped. */
export function parseFields<Value>(schema: z.ZodType<Value>, value: unknown, what: string): Value {
  const result = schema.safeParse(value);

  if (result.success) {
    return result.data;
  }

  const { issues } = result.error;
  const isOutOfRange = issues.every(({ code }) => rangeIssues.has(code));
  const problem = `${what} cannot be read: ${z.prettifyError(result.error).slice(0, 256)}`;

  throw isOutOfRange ? new PastLimitError(problem) : new MalformedError(problem);
}

export function unknownKind(what: string, kind: unknown): MalformedError {
  return new MalformedError(`unknown ${what} ${String(JSON.stringify(kind)).slice(0, 64)}`);
}

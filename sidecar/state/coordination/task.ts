/**
 * Enqueuing a task is the only action that does not depend on the primary site's state. So any site
 * may accept it, and the transaction record carries it to the primary, as it does a message.
 */

import { z } from 'zod';
import type { ByteReader } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import { count } from '../../base/log-id.ts';
import type { Range } from '../../storage/mvcc/ranges.ts';
import { numberKey } from '../../storage/mvcc/record.ts';
import { type Action, bufferField, durationField, nameField, readActions } from './action.ts';
import type { WriteBatch } from './write-batch.ts';

export const taskFields = {
  queue: nameField,
  data: bufferField(limits.maxValueBytes),
  delayMs: durationField,
  maxAttempts: count.min(1),
  backoffMs: durationField,
};

const enqueueSchema = z.strictObject({ kind: z.literal('enqueue'), ...taskFields });

export type Enqueue = z.infer<typeof enqueueSchema>;

export interface EnqueueRequest {
  readonly queue: string;
  readonly data: Buffer;
  readonly delayMs: number;
  readonly maxAttempts: number;
  readonly backoffMs?: number | undefined;
}

/** Lists the unfinished tasks in a range of ids, each as an action that would enqueue it. */
export type TaskLister = (writeBatch: WriteBatch, ids: Range) => Iterable<[id: Key, task: Enqueue]>;

export function isEnqueue(action: Action): action is Enqueue {
  return action.kind === 'enqueue';
}

export function readTasks(reader: ByteReader): Enqueue[] {
  return readActions(reader, (kind) => (kind === 'enqueue' ? enqueueSchema : undefined));
}

/** A key that sorts after the id of every task enqueued up to `revision`, and before later ids. */
export function lastIdAt(revision: number): Key {
  return `${numberKey(revision)}~`;
}

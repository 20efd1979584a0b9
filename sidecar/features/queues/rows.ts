import { z } from 'zod';
import { defined } from '../../base/assert.ts';
import type { Key } from '../../base/key.ts';
import { count } from '../../base/log-id.ts';
import { jsonRows, lengthPrefixed, rawRows, slotRowFields } from '../../state/coordination/rows.ts';
import type { WriteBatch } from '../../state/coordination/write-batch.ts';

const claimSchema = z.strictObject({ ...slotRowFields, task: z.string() });

const queueSchema = z.strictObject({
  /** The numbers of the ready tasks are from `first` up to but not including `next`. */
  first: count,
  next: count,
  delayed: count,
  claimed: count,
  dead: count,
});

const taskSchema = z.strictObject({
  queue: z.string(),
  attempts: count,
  maxAttempts: count,
  backoffMs: count,
  error: z.string(),
});

export type ClaimRow = Readonly<z.infer<typeof claimSchema>>;
export type QueueRow = Readonly<z.infer<typeof queueSchema>>;
export type TaskRow = Readonly<z.infer<typeof taskSchema>>;

export const queueRows = {
  /** By fencing token. */
  claims: jsonRows('c', claimSchema),
  queues: jsonRows('q', queueSchema),
  /**
   * Task ids by queue, then sequence number. A claim looks its task up by number, so it never scans
   * the tombstones of tasks that have gone.
   */
  ready: jsonRows('r', z.string()),
  tasks: jsonRows('j', taskSchema),
  /** Stored apart from the task's row, so that each attempt does not rewrite the payload. */
  payloads: rawRows('d'),
  /** The dead-letter tasks, by queue, then task id. */
  dead: rawRows('x'),
} as const;

const emptyQueue: QueueRow = { first: 0, next: 0, delayed: 0, claimed: 0, dead: 0 };

export function queueAt(writeBatch: WriteBatch, name: Key): QueueRow {
  return writeBatch.get(queueRows.queues, name) ?? emptyQueue;
}

export function taskAt(writeBatch: WriteBatch, id: Key): TaskRow {
  return defined(writeBatch.get(queueRows.tasks, id), 'a task that is listed exists');
}

export function claimAt(writeBatch: WriteBatch, fence: number): ClaimRow {
  return defined(writeBatch.get(queueRows.claims, fence), 'a claim that a lease holds exists');
}

export function readyTaskAt(writeBatch: WriteBatch, queue: Key, number: number): Key {
  return defined(
    writeBatch.get(queueRows.ready, lengthPrefixed(queue) + number),
    'ready tasks are numbered without gaps',
  );
}

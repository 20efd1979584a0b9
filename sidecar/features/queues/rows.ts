import { z } from 'zod';
import { count } from '../../base/log-id.ts';
import { jsonRows, rawRows, slotRowFields } from '../../state/coordination/rows.ts';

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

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
  /** By fence. */
  claims: jsonRows('c', claimSchema),
  queues: jsonRows('q', queueSchema),
  /** By queue, then number. They are found by number, so no read passes over those that have gone. */
  ready: jsonRows('r', z.string()),
  tasks: jsonRows('j', taskSchema),
  /** Apart from the task, so that an attempt does not write it again. */
  payloads: rawRows('d'),
  /** By queue, then task. */
  dead: rawRows('x'),
} as const;

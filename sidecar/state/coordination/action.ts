/** What a transaction can do to leases, locks and queues. `actions.proto` says what each means. */

import { z } from 'zod';
import { type ByteReader, type ByteWriter, MalformedError } from '../../base/bytes.ts';
import { limits } from '../../base/limits.ts';
import { bytes, count, wideNumber } from '../../base/log-id.ts';
import { decodeFrame, encodeFrame } from '../../transport/wire.ts';

const text = (least: number, most: number): z.ZodString =>
  z
    .string()
    .min(least)
    .max(most)
    .regex(/^[^\u0100-\uffff]*$/);
const blob = (most: number): z.ZodType<Buffer> => bytes.refine(({ length }) => length <= most);

const lease = text(1, limits.maxClientIdBytes);
const name = text(1, limits.maxTopicBytes);
const durationMs = count.max(limits.maxDurationMs);
const slot = { name, lease, contender: text(0, limits.maxClientIdBytes) };

const enqueueSchema = z.object({
  kind: z.literal('enqueue'),
  queue: name,
  data: blob(limits.maxValueBytes),
  delayMs: durationMs,
  maxAttempts: count.min(1),
  backoffMs: durationMs,
});

const actionSchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('grant'), lease, ttlMs: durationMs }),
  z.object({ kind: z.literal('renew'), lease }),
  z.object({ kind: z.literal('revoke'), lease }),
  z.object({
    kind: z.literal('expire'),
    key: text(1, limits.maxKeyBytes),
    /** Empty if it has a life of its own. */
    lease: text(0, limits.maxClientIdBytes),
    ttlMs: durationMs,
  }),
  z.object({
    kind: z.literal('join'),
    ...slot,
    value: blob(limits.maxNoteBytes),
    onlyIfFree: z.boolean(),
    /** The time of day, here and in a claim, which the first fence of a new era starts from. */
    timeMs: count.max(2 ** 42),
  }),
  z.object({ kind: z.literal('leave'), ...slot }),
  z.object({ kind: z.literal('fence'), fence: wideNumber }),
  enqueueSchema,
  z.object({ kind: z.literal('claim'), ...slot, timeMs: count.max(2 ** 42) }),
  z.object({ kind: z.literal('finish'), fence: wideNumber }),
  z.object({ kind: z.literal('fail'), fence: wideNumber, error: text(0, limits.maxNoteBytes) }),
  z.object({ kind: z.literal('revive'), task: text(1, limits.maxClientIdBytes) }),
  z.object({ kind: z.literal('discard'), task: text(1, limits.maxClientIdBytes) }),
]);

const actionsSchema = z.array(actionSchema).max(limits.maxActions);
const tasksSchema = z.array(enqueueSchema).max(limits.maxActions);

export type Action = z.infer<typeof actionSchema>;
export type ActionOf<Kind extends Action['kind']> = Extract<Action, { kind: Kind }>;
export type Enqueue = ActionOf<'enqueue'>;

/** Who waits for a lock or works on a queue. Asking again for the same slot changes nothing. */
export type Slot = Omit<ActionOf<'leave'>, 'kind'>;

export function isEnqueue(action: Action): action is Enqueue {
  return action.kind === 'enqueue';
}

export function writeActions(writer: ByteWriter, actions: readonly Action[]): void {
  writer.bytes(encodeFrame('actions', actions));
}

export function readActions(reader: ByteReader): Action[] {
  return read(reader, actionsSchema);
}

export function readTasks(reader: ByteReader): Enqueue[] {
  return read(reader, tasksSchema);
}

/** At least what it takes once encoded. */
export function actionBytes(action: Action): number {
  let sum = 128;

  for (const value of Object.values(action)) {
    sum += typeof value === 'string' ? 2 * value.length : Buffer.isBuffer(value) ? value.length : 0;
  }

  return sum;
}

function read<Value>(reader: ByteReader, schema: z.ZodType<Value>): Value {
  const { data } = schema.safeParse(decodeFrame(reader.bytes())?.[1]);

  if (data === undefined) {
    throw new MalformedError('unknown action');
  }

  return data;
}

/** Actions: what a transaction can do to leases, locks and queues. See `actions.proto`. */

import { z } from 'zod';
import { type ByteReader, type ByteWriter, MalformedError } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import { bytes, count } from '../../base/log-id.ts';
import { decodeFrame, encodeFrame } from '../../transport/wire.ts';
import { bounded, parseFields, unknownKind } from '../decoding.ts';
import type { WriteBatch } from './write-batch.ts';

/** One operation of a transaction. Actions are applied after the transaction's mutations. */
export interface Action {
  readonly kind: string;
}

/** An action as a caller sent it, before it has been checked. */
export interface ActionRequest {
  readonly kind: string;
}

export interface ActionType<Asked = never, Logged extends Action = Action> {
  readonly kind: Logged['kind'];
  /** The feature level that introduced the action. A group at a lower level refuses it. */
  readonly level: number;
  /** The schema of the action as it is stored in the log. */
  readonly schema: z.ZodType<Logged>;
  /**
   * Validates a request on the member that receives it, and throws a `Rejection` if it is invalid.
   * `timeMs` is that member's wall-clock time.
   */
  check(request: Asked, timeMs: number): Omit<Logged, 'kind'>;
}

/** Must be deterministic. Throws a `Refusal`. `exists` sees the transaction's own mutations. */
export type ActionHandler<Logged extends Action> = (
  writeBatch: WriteBatch,
  action: Logged,
  exists: (key: Key) => boolean,
) => void;

/** The logged form of an action type's action. */
export type ActionOf<Type extends ActionType> = z.infer<Type['schema']>;

/** The form in which a caller requests an action type's action. */
export type RequestOf<Type extends ActionType> = Type extends ActionType
  ? { readonly kind: Type['kind'] } & Parameters<Type['check']>[0]
  : never;

type FieldsOf<Shape> = { readonly [Name in keyof Shape]: z.infer<Shape[Name]> };

/** Declares an action. Its schema is strict, so an unknown field is refused and not dropped. */
export function defineAction<Kind extends string, Shape extends z.ZodRawShape, Asked>({
  fields,
  ...type
}: {
  kind: Kind;
  level: number;
  fields: Shape;
  check(request: Asked, timeMs: number): FieldsOf<Shape>;
}): ActionType<Asked, { readonly kind: Kind } & FieldsOf<Shape>> {
  return { ...type, schema: z.strictObject({ kind: z.literal(type.kind), ...fields }) } as never;
}

/** Bytes, held as a string with one code unit for each. */
export const bytesField = (least: number, most: number): z.ZodString =>
  z
    .string()
    .min(least)
    .max(most)
    .regex(/^[^\u0100-\uffff]*$/);
export const bufferField = (most: number): z.ZodType<Buffer> =>
  bytes.refine(({ length }) => length <= most);
export const idField: z.ZodString = bytesField(1, limits.maxClientIdBytes);
export const nameField: z.ZodString = bytesField(1, limits.maxTopicBytes);
export const durationField: z.ZodNumber = count.max(limits.maxDurationMs);

export const maxTimeOfDayMs: number = 2 ** 42;
/** Wall-clock time, from which the first fence of an era is derived. See `nextFence`. */
export const timeOfDayField: z.ZodNumber = count.max(maxTimeOfDayMs);

export const slotFields = {
  name: nameField,
  lease: idField,
  contender: bytesField(0, limits.maxClientIdBytes),
};

export function writeActions(writer: ByteWriter, actions: readonly Action[]): void {
  writer.bytes(encodeFrame('actions', actions));
}

/** `schemaOf` returns undefined for a kind of action that is not allowed in this list. */
export function readActions<Logged extends Action>(
  reader: ByteReader,
  schemaOf: (kind: unknown) => z.ZodType<Logged> | undefined,
): Logged[] {
  const list = decodeFrame(reader.bytes())?.[1];

  if (!Array.isArray(list)) {
    throw new MalformedError('the actions are not a list');
  }

  return bounded(list, 0, limits.maxActions).map((item) => {
    const schema = schemaOf(item?.kind);

    if (schema === undefined) {
      throw unknownKind('action', item?.kind);
    }

    return parseFields(schema, item, `the action ${item.kind}`);
  });
}

/** An upper bound on the action's encoded size. */
export function actionBytes(action: Action): number {
  let sum = 128;

  for (const value of Object.values(action)) {
    sum += fieldBytes(value);
  }

  return sum;
}

function fieldBytes(value: unknown): number {
  if (Array.isArray(value)) {
    return value.reduce((sum, item) => sum + 20 + fieldBytes(item), 0);
  }

  return typeof value === 'string' ? 2 * value.length : Buffer.isBuffer(value) ? value.length : 0;
}

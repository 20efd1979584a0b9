/** What a transaction can do to leases, locks and queues. `actions.proto` says what each means. */

import { z } from 'zod';
import { type ByteReader, type ByteWriter, MalformedError } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import { bytes, count } from '../../base/log-id.ts';
import { decodeFrame, encodeFrame } from '../../transport/wire.ts';
import { bounded, parseFields, unknownKind } from '../decoding.ts';
import type { WriteBatch } from './write-batch.ts';

/** One step of a transaction that follows its mutations. */
export interface Action {
  readonly kind: string;
}

/** An action as a caller sent it, before it has been checked. */
export interface ActionRequest {
  readonly kind: string;
}

export interface ActionType<Asked = never, Logged extends Action = Action> {
  readonly kind: Logged['kind'];
  /** The feature level that brought the action in. Below it, the action is refused. */
  readonly level: number;
  /** Of the action as the log has it. */
  readonly schema: z.ZodType<Logged>;
  /** Runs on the member that takes the request, and throws a `Rejection`. `timeMs` is the time of day. */
  check(request: Asked, timeMs: number): Omit<Logged, 'kind'>;
}

/** Must be deterministic. Throws a `Refusal`. `exists` sees the transaction's own mutations. */
export type ActionHandler<Logged extends Action> = (
  writeBatch: WriteBatch,
  action: Logged,
  exists: (key: Key) => boolean,
) => void;

/** The action that an action type describes, as the log has it. */
export type ActionOf<Type extends ActionType> = z.infer<Type['schema']>;

/** The same as a caller asks for it. */
export type RequestOf<Type extends ActionType> = Type extends ActionType
  ? { readonly kind: Type['kind'] } & Parameters<Type['check']>[0]
  : never;

type FieldsOf<Shape> = { readonly [Name in keyof Shape]: z.infer<Shape[Name]> };

/** Declares an action. */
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
/** The time of day, which the first fence after a recovery or a promotion is counted from. */
export const timeOfDayField: z.ZodNumber = count.max(maxTimeOfDayMs);

export const slotFields = {
  name: nameField,
  lease: idField,
  contender: bytesField(0, limits.maxClientIdBytes),
};

export function writeActions(writer: ByteWriter, actions: readonly Action[]): void {
  writer.bytes(encodeFrame('actions', actions));
}

/** `schemaOf` gives nothing for a kind that may not stand here. */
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

/** At least what it takes once encoded. */
export function actionBytes(action: Action): number {
  let sum = 128;

  for (const value of Object.values(action)) {
    sum += typeof value === 'string' ? 2 * value.length : Buffer.isBuffer(value) ? value.length : 0;
  }

  return sum;
}

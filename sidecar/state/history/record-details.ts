/**
 * The parts of a transaction record that came with feature level 1. A group at level 0 could not
 * decode them, so they are removed from whatever is sent to one.
 */

import { z } from 'zod';
import { ByteReader, ByteWriter, MalformedError, unlessMalformed } from '../../base/bytes.ts';
import { limits } from '../../base/limits.ts';
import { bytes, count, wideNumber } from '../../base/log-id.ts';
import { decodeFrame, encodeFrame } from '../../transport/wire.ts';
import { bytesField, durationField, idField, nameField } from '../coordination/action.ts';
import { parseFields } from '../decoding.ts';
import { type Commit, readVerdict, writeVerdict } from '../outcome.ts';

export const detailsLevel = 1;

/** An upper bound on the framing of one expiry or task, and of the details as a whole. */
const overheadBytes = 160;

const tasksSchema = z
  .array(z.strictObject({ queue: nameField, id: idField }))
  .max(limits.maxActions);

export const detailsSchema = z.strictObject({
  /** What the app was told, for a repeat under the idempotency key. See `encodeResult`. */
  result: bytes.refine((result) => unlessMalformed(() => decodeResult(result))).optional(),
  /** The time of an earlier commit under the idempotency key, whose key had expired. */
  keyUsedAtMs: wideNumber.optional(),
  expiries: z
    .array(z.strictObject({ key: bytesField(1, limits.maxKeyBytes), ttlMs: durationField }))
    .max(limits.maxActions)
    .optional(),
  /**
   * For a record that only asks whether the key's expiry differs in the other history: when the key
   * is due. See `expiryRecord`.
   */
  dueMs: count.optional(),
  /** For a message that was found in its site's topic, which need not deliver it again. */
  isInTopic: z.boolean().optional(),
  /** The tasks that it finished or discarded. */
  endedTasks: tasksSchema.optional(),
  /** The dead letters that it made ready again. */
  revivedTasks: tasksSchema.optional(),
  /** The id of the conflict that a person applied by this transaction, or by an earlier attempt. */
  resolves: z.string().max(64).optional(),
  /** The time of that conflict's transaction. */
  firstTimeMs: wideNumber.optional(),
  /** The position in the journal from which it, or the conflict that it applies, was first sent away. */
  firstAt: count.optional(),
  /** It has been sent on from there, and so may have come back to the history that committed it. */
  isResent: z.boolean().optional(),
  /** Its entry was never known to have committed. */
  isInDoubt: z.boolean().optional(),
  /** It may stand for a commit with another id, which was made by this time. See `applied-by-hand.ts`. */
  untracedByMs: wideNumber.optional(),
  /** For a tentative commit: `HistoryMetadata.resets` when it was made. */
  resets: count.optional(),
  /** For one whose idempotency key had been committed. See `recordOfRepeat`. */
  isRepeat: z.boolean().optional(),
  /** For one with an idempotency key: `UsedKeys.lastUnrecorded` then. */
  lastUnrecorded: z.string().max(32).optional(),
});

export type RecordDetails = Readonly<z.infer<typeof detailsSchema>>;

/** Leaves out the fields that are empty. Most records have none left, and then take no space. */
export function detailsFrom(fields: RecordDetails): RecordDetails | undefined {
  const present = Object.entries(fields).filter(([, value]) =>
    Array.isArray(value) ? value.length > 0 : Boolean(value),
  );

  return present.length > 0 ? Object.fromEntries(present) : undefined;
}

/** Whether the commit set a TTL, or ended or revived a task. */
export function changesCoordination({
  expiries,
  endedTasks,
  revivedTasks,
}: RecordDetails = {}): boolean {
  return [expiries, endedTasks, revivedTasks].some((list) => list?.length);
}

export function detailsBytes(details: RecordDetails): number {
  const { result, expiries = [], endedTasks = [], revivedTasks = [] } = details;
  const queues = [...endedTasks, ...revivedTasks].map(({ queue }) => queue);
  const names = [...expiries.map(({ key }) => key), ...queues];

  return names.reduce(
    (sum, name) => sum + overheadBytes + 2 * name.length,
    overheadBytes + (result?.length ?? 0),
  );
}

/** The schema puts the fields in its own order, so that all members store the same bytes. */
export function writeDetails(writer: ByteWriter, details: RecordDetails): void {
  writer.bytes(encodeFrame('details', detailsSchema.parse(details)));
}

export function readDetails(reader: ByteReader): RecordDetails {
  return parseFields(detailsSchema, decodeFrame(reader.bytes())?.[1], "a record's details");
}

/** A commit's sums and results, without its revision, which means nothing at another site. */
export function encodeResult(commit: Commit): Buffer {
  const writer = new ByteWriter(32);

  writeVerdict(writer, { ...commit, revision: 0, replayed: false });

  return writer.finish();
}

export function decodeResult(result: Buffer): Commit {
  const reader = new ByteReader(result);
  const verdict = reader.whole(readVerdict(reader));

  if (verdict.kind !== 'committed') {
    throw new MalformedError('a result is not that of a commit');
  }

  return verdict;
}

/**
 * A transaction record describes a committed transaction in a form that can be certified against
 * any other history. Revisions are local to one history, so it holds digests of the values that the
 * transaction saw instead. See `read-evidence.ts`.
 */

import { hash } from 'node:crypto';
import type { Key } from '../../base/key.ts';
import type { Range } from '../../storage/mvcc/ranges.ts';
import { actionBytes } from '../coordination/action.ts';
import type { Enqueue } from '../coordination/task.ts';
import type { Mutation, Transaction } from '../transactions/transaction.ts';
import { changesCoordination, detailsBytes, type RecordDetails } from './record-details.ts';

/** An upper bound on the framing of one read, range, write or message. */
const overheadBytes = 16;
const additionBytes = 96;

/** The id is the same at every site and in every copy, so that the record is merged once. */
export interface TransactionRecordId {
  /** Sixteen hexadecimal digits. */
  readonly origin: string;
  readonly sequence: number;
}

/** Why a record loses a merge. `Conflict` in `merging.proto` says what each cause means. */
export const conflictCauses = ['changed', 'bounds', 'inexact', 'truncated'] as const;

export type ConflictCause = (typeof conflictCauses)[number];

/** A fingerprint of a value, of its absence, or of the contents of a range. */
export type Digest = Key;

/** All of one transaction's adds to a key, combined. The bounds apply to the final sum. */
export interface Addition {
  readonly delta: bigint;
  readonly minimum: bigint | undefined;
  readonly maximum: bigint | undefined;
}

export interface TransactionRecordWrite {
  readonly key: Key;
  /** Null is a delete. */
  readonly value: Buffer | null;
  readonly before: Digest;
  /**
   * Set if the transaction only added to the key. Such a write merges without a conflict, as long
   * as the sum is valid.
   */
  readonly addition: Addition | undefined;
}

export interface TransactionRecord {
  readonly id: TransactionRecordId;
  readonly timeMs: number;
  /** Where the transaction ran, as text for people. Empty until it leaves its own history. */
  readonly place: string;
  /** The site whose subscribers get all of its messages. Empty if there were no sites. */
  readonly site: string;
  /** That site has already delivered the messages to its subscribers. */
  readonly isDelivered: boolean;
  /** Set if the record cannot be certified, and so conflicts with any history. */
  readonly knownConflict: ConflictCause | undefined;
  readonly reads: readonly { readonly key: Key; readonly digest: Digest }[];
  readonly ranges: readonly { readonly range: Range; readonly digest: Digest }[];
  readonly writes: readonly TransactionRecordWrite[];
  readonly messages: Transaction['messages'];
  readonly tasks: readonly Enqueue[];
  readonly idempotencyKey: Key;
  readonly details?: RecordDetails | undefined;
}

export const blankTransactionRecord: Omit<TransactionRecord, 'id'> = {
  timeMs: 0,
  place: '',
  site: '',
  isDelivered: false,
  knownConflict: undefined,
  reads: [],
  ranges: [],
  writes: [],
  messages: [],
  tasks: [],
  idempotencyKey: '',
};

export function originOf(name: string | Buffer): string {
  return hash('sha256', name, 'hex').slice(0, 16);
}

export function ticketOf({ origin, sequence }: TransactionRecordId): string {
  return `${origin}-${sequence}`;
}

export function parseTicket(ticket: string): TransactionRecordId | undefined {
  const [, origin, sequence] = /^([0-9a-f]{16})-([1-9]\d{0,14})$/.exec(ticket) ?? [];

  return origin === undefined ? undefined : { origin, sequence: Number(sequence) };
}

export function mutationsOf({ writes }: TransactionRecord): Mutation[] {
  return writes.map(({ key, value, addition }): Mutation => {
    if (addition !== undefined) {
      return { kind: 'add', key, ...addition };
    }

    return value === null ? { kind: 'delete', key } : { kind: 'put', key, value };
  });
}

export function withoutReads(
  record: TransactionRecord,
  knownConflict: ConflictCause,
): TransactionRecord {
  return { ...record, knownConflict, reads: [], ranges: [] };
}

/** Marks a record that this history may have applied already, even if it lost in another. */
export function mayBeApplied(record: TransactionRecord): TransactionRecord {
  return withoutReads(record, record.knownConflict === 'truncated' ? 'truncated' : 'inexact');
}

export function withoutDetails(record: TransactionRecord): TransactionRecord {
  return { ...record, details: undefined };
}

export function hasEffects({ writes, messages, tasks, details }: TransactionRecord): boolean {
  return writes.length + messages.length + tasks.length > 0 || changesCoordination(details);
}

/** An upper bound on the record's encoded size. */
export function transactionRecordBytes(record: TransactionRecord): number {
  let bytes = 128 + record.place.length + record.site.length + record.idempotencyKey.length;

  for (const { key, digest } of record.reads) {
    bytes += overheadBytes + key.length + digest.length;
  }

  for (const { range, digest } of record.ranges) {
    bytes += overheadBytes + range.start.length + range.end.length + digest.length;
  }

  for (const { key, value, before, addition } of record.writes) {
    bytes += overheadBytes + key.length + (value?.length ?? 0) + before.length;
    bytes += addition === undefined ? 0 : additionBytes;
  }

  for (const { topic, data } of record.messages) {
    bytes += overheadBytes + topic.length + data.length;
  }

  for (const task of record.tasks) {
    bytes += actionBytes(task);
  }

  return record.details === undefined ? bytes : bytes + detailsBytes(record.details);
}

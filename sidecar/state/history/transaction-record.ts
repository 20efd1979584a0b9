/**
 * A deed is a transaction that has taken effect somewhere, in a form that means the same on any other
 * history. Revisions do not, so it names the values that it saw in their place.
 */

import { hash } from 'node:crypto';
import type { Key } from '../../base/key.ts';
import type { Range } from '../../storage/mvcc/ranges.ts';
import { actionBytes } from '../coordination/action.ts';
import type { Enqueue } from '../coordination/task.ts';
import type { Mutation, Transaction } from '../transactions/transaction.ts';

/** More than the framing of any one part takes. */
const overheadBytes = 16;
const additionBytes = 96;

/** The same wherever the transaction is met, so that it is merged once. */
export interface TransactionRecordId {
  /** Sixteen hexadecimal digits. */
  readonly origin: string;
  readonly sequence: number;
}

/** Why a deed does not hold. `Conflict` in `merging.proto` says what each means. */
export const conflictCauses = ['changed', 'bounds', 'inexact', 'truncated'] as const;

export type ConflictCause = (typeof conflictCauses)[number];

/** Stands for a value, for the lack of one, or for all in a range. */
export type Digest = Key;

/** All of one transaction's adds to a key. The bounds are on the last sum. */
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
  /** Set if the transaction did nothing to the key but add. */
  readonly addition: Addition | undefined;
}

export interface TransactionRecord {
  readonly id: TransactionRecordId;
  readonly timeMs: number;
  /** Where it happened, in words. Empty until it leaves its own history. */
  readonly place: string;
  /** The site whose subscribers all of its messages are for. Empty if there were no sites. */
  readonly site: string;
  /** That site has delivered them. */
  readonly isDelivered: boolean;
  /** Set if it cannot win, whatever it is merged into. */
  readonly knownConflict: ConflictCause | undefined;
  readonly reads: readonly { readonly key: Key; readonly digest: Digest }[];
  readonly ranges: readonly { readonly range: Range; readonly digest: Digest }[];
  readonly writes: readonly TransactionRecordWrite[];
  readonly messages: Transaction['messages'];
  readonly tasks: readonly Enqueue[];
  readonly idempotencyKey: Key;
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

/** At least what it takes once encoded. */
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

  return bytes;
}

/** The next few of some deeds, as many as one command should carry. Empty at their end. */
export function takeTransactionRecords(
  records: Iterator<TransactionRecord>,
  maxBytes: number,
): TransactionRecord[] {
  const taken: TransactionRecord[] = [];

  for (let bytes = 0; bytes < maxBytes; ) {
    const next = records.next();

    if (next.done) {
      break;
    }

    taken.push(next.value);
    bytes += transactionRecordBytes(next.value);
  }

  return taken;
}

/**
 * Certification by value, for merging. Revisions mean nothing in another history, so a record holds
 * digests of the values that its transaction saw when it committed. If another history has the same
 * values, the transaction would have done exactly the same there.
 */

import { createHash, hash } from 'node:crypto';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import { type Range, unionOf } from '../../storage/mvcc/ranges.ts';
import { contentOf } from '../../storage/mvcc/record.ts';
import type { KeyReader } from '../../storage/mvcc/store.ts';
import { isEnqueue } from '../coordination/task.ts';
import { type Abort, abort } from '../outcome.ts';
import type { Effects } from '../transactions/effects.ts';
import type { Mutation, Transaction } from '../transactions/transaction.ts';
import { detailsFrom } from './record-details.ts';
import {
  type Addition,
  type Digest,
  type TransactionRecord,
  transactionRecordBytes,
  withoutReads,
} from './transaction-record.ts';

/** A value up to this length is its own digest, which is quicker than hashing it. */
const digestBytes = 16;

const tooLargeToJournal: Abort = abort(
  'LIMIT_EXCEEDED',
  '',
  'With tentative commits or sites, the keys and values that one transaction writes or deletes ' +
    `may come to at most ${limits.maxTransactionRecordBytes} bytes.`,
);

export type RecordHeader = Pick<
  TransactionRecord,
  'id' | 'timeMs' | 'site' | 'isDelivered' | 'knownConflict' | 'details'
>;

export interface Mismatch {
  readonly key: Key;
  /** `key` is the start of a range in which something differs. */
  readonly isRange: boolean;
}

/**
 * Computes digests of keys and ranges for one record. It limits the work spent on ranges, which the
 * record's size does not bound.
 */
export class Digester {
  keyCount = 0;

  private readonly keys: KeyReader;
  private bytes = 0;

  constructor(keys: KeyReader) {
    this.keys = keys;
  }

  get isExhausted(): boolean {
    return (
      this.keyCount > limits.maxTransactionRecordRangeKeys ||
      this.bytes > limits.maxTransactionRecordRangeBytes
    );
  }

  ofKey(key: Key): Digest {
    const record = this.keys.latest(key);

    return digestOf(record && contentOf(record));
  }

  /** Returns the empty string, which is no range's digest, once the limit on work is passed. */
  ofRange(range: Range): Digest {
    const sum = createHash('sha256');

    for (const [key, record] of this.isExhausted ? [] : this.keys.latestIn(range)) {
      const value = contentOf(record);

      this.keyCount += 1;
      this.bytes += key.length + value.length;

      if (this.isExhausted) {
        break;
      }

      sum.update(`${key.length} ${value.length} ${key}`, 'latin1').update(value);
    }

    return this.isExhausted ? '' : sum.digest().toString('latin1', 0, digestBytes);
  }
}

/**
 * Builds the record of a transaction that has passed certification. Call it just before the effects
 * are written, while `keys` still has the values that the transaction saw.
 */
export function recordTransaction(
  keys: KeyReader,
  transaction: Transaction,
  effects: Effects,
  { id, timeMs, site, isDelivered, knownConflict, details }: RecordHeader,
): TransactionRecord | Abort {
  const { readKeys, readRanges, conditions, mutations, messages, idempotencyKey } = transaction;
  const { actions = [] } = transaction;
  const tasks = actions.filter(isEnqueue);
  const digester = new Digester(keys);
  const deleted = mutations.flatMap((each) => (each.kind === 'delete-range' ? [each.range] : []));
  const additions = effects.sums.length > 0 ? foldAdds(mutations, deleted) : undefined;
  const read =
    conditions.length > 0 ? [...readKeys, ...conditions.map(({ key }) => key)] : readKeys;

  const whole: TransactionRecord = {
    id,
    timeMs,
    place: '',
    site,
    isDelivered,
    // Any action but an enqueue depends on leases or locks, which a merge cannot certify.
    knownConflict: knownConflict ?? (tasks.length < actions.length ? 'inexact' : undefined),
    reads: read.map((key) => ({ key, digest: digester.ofKey(key) })),
    // Deleted ranges count as read. Otherwise a key that only the other history has in such a range
    // would survive the delete, and no conflict would be reported.
    ranges: [...readRanges, ...deleted].map((range) => ({
      range,
      digest: digester.ofRange(range),
    })),
    writes: effects.writes.list.map(({ key, value }) => {
      const addition = additions?.get(key);

      return { key, value, before: addition ? '' : digester.ofKey(key), addition };
    }),
    messages,
    tasks,
    idempotencyKey,
    details,
  };

  if (!digester.isExhausted && transactionRecordBytes(whole) <= limits.maxTransactionRecordBytes) {
    return whole;
  }

  const inexact = withoutReads(whole, 'inexact');
  const withoutResult = { ...inexact, details: detailsFrom({ ...details, result: undefined }) };

  return (
    [inexact, withoutResult].find(
      (record) => transactionRecordBytes(record) <= limits.maxTransactionRecordBytes,
    ) ?? tooLargeToJournal
  );
}

/** The keys and ranges that the transaction read or overwrote, and whose values now differ. */
export function findMismatches(
  digester: Digester,
  { reads, ranges, writes }: TransactionRecord,
): Mismatch[] {
  const keys = new Set<Key>();

  for (const { key, digest } of reads) {
    if (digester.ofKey(key) !== digest) {
      keys.add(key);
    }
  }

  for (const { key, value, before, addition } of writes) {
    const present = addition === undefined ? digester.ofKey(key) : before;

    // Overwriting a value with the same value loses nothing, so it is not a conflict.
    if (present !== before && present !== digestOf(value ?? undefined)) {
      keys.add(key);
    }
  }

  return [
    ...Array.from(keys, (key) => ({ key, isRange: false })),
    ...ranges
      .filter(({ range, digest }) => digester.ofRange(range) !== digest)
      .map(({ range }) => ({ key: range.start, isRange: true })),
  ];
}

function digestOf(value: Buffer | undefined): Digest {
  if (value === undefined) {
    return '';
  }

  return value.length <= digestBytes
    ? `=${value.toString('latin1')}`
    : `#${hash('sha256', value, 'binary').slice(0, digestBytes)}`;
}

function foldAdds(mutations: readonly Mutation[], deleted: readonly Range[]): Map<Key, Addition> {
  const additions = new Map<Key, Addition>();
  const isDeleted = unionOf(deleted);

  for (const add of mutations) {
    if (add.kind === 'add' && !isDeleted(add.key)) {
      const { delta, minimum, maximum } = additions.get(add.key) ?? { delta: 0n };

      // A bound on an earlier add also bounds the final sum, once shifted by the later deltas.
      additions.set(add.key, {
        delta: delta + add.delta,
        minimum: tighter(minimum, add.delta, add.minimum, 1n),
        maximum: tighter(maximum, add.delta, add.maximum, -1n),
      });
    }
  }

  for (const mutation of mutations) {
    if (mutation.kind === 'put' || mutation.kind === 'delete') {
      additions.delete(mutation.key);
    }
  }

  return additions;
}

/** `sign` is 1 for the higher of two bounds, and -1 for the lower. */
function tighter(
  earlier: bigint | undefined,
  delta: bigint,
  later: bigint | undefined,
  sign: bigint,
): bigint | undefined {
  if (earlier === undefined) {
    return later;
  }

  return later !== undefined && sign * later > sign * (earlier + delta) ? later : earlier + delta;
}

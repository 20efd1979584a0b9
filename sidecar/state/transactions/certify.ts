/**
 * Multiversion deferred-update replication, from the chapter on transactional replication in
 * "Transactional Memory: Foundations, Algorithms, Tools, and Applications".
 *
 * A transaction commits only if nothing that it read has changed since its snapshot. It has then
 * read exactly what it would have read at its place in the log, so the log's order is a serial one.
 * The book checks single keys; ranges are checked here too, or an insert could slip past a scan.
 */

import { unionOf } from '../../storage/mvcc/ranges.ts';
import { contentOf, revisionOf } from '../../storage/mvcc/record.ts';
import type { KeyReader } from '../../storage/mvcc/store.ts';
import { type Abort, abort } from '../outcome.ts';
import type { StoreReader } from '../store-reader.ts';
import { mayHaveRead } from './read-filter.ts';
import type { Condition, Transaction } from './transaction.ts';

export type Reads = Pick<Transaction, 'snapshot' | 'readKeys' | 'readRanges' | 'filter' | 'lostOn'>;

export function hasReads({ readKeys, readRanges, filter }: Reads): boolean {
  return readKeys.length > 0 || readRanges.length > 0 || filter !== undefined;
}

/**
 * Returns the abort if a read is stale. For a snapshot that the store has reached, a failure is
 * permanent: certification fails at every later revision too.
 */
export function certify(store: StoreReader, transaction: Reads): Abort | undefined {
  const { snapshot, readKeys, readRanges, filter, lostOn } = transaction;

  if (lostOn !== undefined) {
    return abort('CONFLICT', lostOn);
  }

  if (!hasReads(transaction) || snapshot === store.revision) {
    return undefined;
  }

  if (snapshot > store.revision) {
    return abort('INVALID_TOKEN');
  }

  if (snapshot < store.horizon) {
    return abort('SNAPSHOT_EXPIRED');
  }

  for (const key of readKeys) {
    if (store.hasChanged(key, snapshot)) {
      return abort('CONFLICT', key);
    }
  }

  if (readRanges.length > 0 || filter !== undefined) {
    const wasRead = unionOf(readRanges);

    for (const key of store.keysChangedAfter(snapshot)) {
      if (wasRead(key) || (filter !== undefined && mayHaveRead(filter, key))) {
        return abort('CONFLICT', key);
      }
    }
  }

  return undefined;
}

export function checkConditions(
  store: KeyReader,
  conditions: readonly Condition[],
): Abort | undefined {
  const failed = conditions.find((condition) => !holds(condition, store.latest(condition.key)));

  return failed && abort('CONDITION_FAILED', failed.key);
}

function holds(condition: Condition, record: Buffer | undefined): boolean {
  switch (condition.kind) {
    case 'version':
      return (record === undefined ? 0 : revisionOf(record)) === condition.revision;
    case 'value':
      return record !== undefined && contentOf(record).equals(condition.value);
    case 'exists':
      return (record !== undefined) === condition.exists;
  }
}

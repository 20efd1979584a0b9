/** Chooses the form in which a transaction is sent to the log. Every member applies every form. */

import type { Context } from '../../base/context.ts';
import { needsSequencer } from '../../base/options.ts';
import type { StoreReader } from '../../state/store-reader.ts';
import { certify } from '../../state/transactions/certify.ts';
import type { Prepare, VotingTransaction } from '../../state/transactions/commands.ts';
import { buildReadFilter } from '../../state/transactions/read-filter.ts';
import type { Transaction } from '../../state/transactions/transaction.ts';

export function readBytesOf({ readKeys }: Transaction): number {
  let bytes = 0;

  for (const key of readKeys) {
    bytes += key.length + 2;
  }

  return bytes;
}

/**
 * Under the certification protocol, the size of the read set decides, as in PolyCert's simplest
 * oracle. A small one is logged as it is, and a larger one as a Bloom filter. The largest stay on
 * this member, which then votes on them at the cost of a second round.
 */
export function pack(
  { tuning, counters }: Pick<Context, 'tuning' | 'counters'>,
  store: StoreReader,
  protocol: string,
  transaction: Transaction,
): Transaction | Prepare | VotingTransaction {
  if (transaction.claim !== undefined || needsSequencer(protocol)) {
    return transaction;
  }

  if (protocol === 'two-phase') {
    return transaction.mutations.length > 0 ? { kind: 'prepare', transaction } : transaction;
  }

  if (transaction.timeMs !== undefined) {
    return transaction;
  }

  const readBytes = readBytesOf(transaction);

  if (readBytes > tuning.voteReadBytes) {
    counters.votedTransactions += 1;

    return { kind: 'votingTransaction', transaction };
  }

  if (readBytes <= tuning.filterReadBytes) {
    return transaction;
  }

  // If the reads still hold, the snapshot is moved up to now. Every write after the snapshot is a
  // chance of a false positive in the filter.
  const stillHolds =
    transaction.procedureResult === undefined && certify(store, transaction) === undefined;

  counters.filteredTransactions += 1;

  return {
    ...transaction,
    snapshot: stillHolds ? store.revision : transaction.snapshot,
    readKeys: [],
    filter: buildReadFilter(transaction.readKeys),
  };
}

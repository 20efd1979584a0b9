/** The form in which a member sends a transaction to the log. Every member can apply every form. */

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
 * Under certification the size of the reads decides, as in PolyCert's simplest oracle: few travel as
 * they are, more as a filter, and the most stay here at the price of a second round.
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

  // Reads that still hold may be dated now. Each write since then is a chance of a false conflict.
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

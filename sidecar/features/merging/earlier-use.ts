/**
 * A merge outcome shows that a record has been merged. These are the other ways in which a history
 * can have had its request: as a commit of its own, under its idempotency key, or by a person's hand.
 */

import { mayHaveBeenAppliedByHand } from '../../state/history/applied-by-hand.ts';
import type { History } from '../../state/history/history.ts';
import { detailsLevel } from '../../state/history/record-details.ts';
import { type TransactionRecord, ticketOf } from '../../state/history/transaction-record.ts';
import type { KeyUse } from '../../state/history/used-keys.ts';
import { hasTakenEffect } from './resolution-ids.ts';

export function earlierUseOf(history: History, transactionRecord: TransactionRecord): KeyUse {
  const { id, idempotencyKey, details } = transactionRecord;
  const ownUse = useAsOwnCommit(history, transactionRecord);

  if (ownUse === 'repeat') {
    return ownUse;
  }

  if (history.featureLevel < detailsLevel) {
    const earlier = history.duplicates.commitUnder(idempotencyKey);
    const head = history.outbox.head();
    const isOwn = head?.transactionRecord.id === id && head.revision === earlier?.revision;

    return earlier === undefined || isOwn ? 'unused' : 'repeat';
  }

  // A person applied a conflict in the other history, but here its transaction took effect.
  if (hasTakenEffect(history.mergeOutcomes, details?.resolves ?? '')) {
    return 'repeat';
  }

  const keyUse = history.useOfKey(transactionRecord);

  if (keyUse !== 'unused') {
    return keyUse;
  }

  return mayHaveBeenAppliedByHand(history.store, transactionRecord) ? 'unknown' : ownUse;
}

/**
 * This history's latest commits have no merge outcomes. One of them can still come back, if it was
 * merged into a rival history that is then given up, or applied there as a conflict. The journal
 * shows whether it is one.
 */
function useAsOwnCommit(history: History, { id, details }: TransactionRecord): KeyUse {
  const { journal, metadata, mergeOutcomes } = history;
  const { firstAt = 0, isResent } = details ?? {};

  if (!isResent || firstAt <= metadata.vouchedAfter || firstAt > metadata.position) {
    return 'unused';
  }

  if (!journal.covers(firstAt - 1)) {
    return 'unknown';
  }

  const [[, found] = []] = journal.transactionRecordsBetween(firstAt - 1, firstAt);
  // One with an outcome was merged here, and may have lost.
  const isOwn = found !== undefined && !mergeOutcomes.has(found.id);

  return isOwn && [ticketOf(id), details?.resolves].includes(ticketOf(found.id))
    ? 'repeat'
    : 'unused';
}

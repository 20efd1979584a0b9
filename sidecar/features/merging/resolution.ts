/** Closes a conflict at a person's request, and may first apply its transaction after all. */

import { blankCommit } from '../../base/blank-commit.ts';
import { markIfUntraced, rowsForApplied } from '../../state/history/applied-by-hand.ts';
import { decodeConflict } from '../../state/history/conflict.ts';
import type { History } from '../../state/history/history.ts';
import { isPrimary } from '../../state/history/history-metadata.ts';
import { recordTransaction } from '../../state/history/read-evidence.ts';
import { detailsFrom, detailsLevel } from '../../state/history/record-details.ts';
import {
  mutationsOf,
  type TransactionRecord,
  type TransactionRecordId,
} from '../../state/history/transaction-record.ts';
import { changeRefused } from '../../state/history/write-refusal.ts';
import { type Abort, abort, commitAt, type Outcome } from '../../state/outcome.ts';
import { Effects } from '../../state/transactions/effects.ts';
import type { Transaction } from '../../state/transactions/transaction.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';
import type { ResolutionCommand } from './commands.ts';
import {
  closingRows,
  hasTakenEffect,
  idsFrom,
  maxAttempts,
  nextAttempt,
  resolutionId,
} from './resolution-ids.ts';

export const notPrimary: Abort = abort(
  'WRONG_SITE',
  '',
  'Only the primary site merges, and resolves conflicts.',
);

const hasHadEffect = changeRefused('The conflict has had its effect. It can only be closed.');
const lostTooOften = changeRefused(
  `Applying the conflict has lost ${maxAttempts} times. It can only be closed.`,
);
const keyIsUsed = changeRefused(
  "Another commit has taken effect under the conflict's idempotency key. It can only be closed.",
);

export function resolveConflict(history: History, command: ResolutionCommand): Outcome {
  const { mergedState, mergeOutcomes, store } = history;
  const { ticket, applies, timeMs } = command;
  const hasDetails = history.featureLevel >= detailsLevel;
  const [closing] = closingRows(mergeOutcomes, idsFrom(ticket).slice(0, 1));
  const stored = closing && mergedState.valueAt(columnFamilies.conflicts, closing.key.slice(1));

  if (!isPrimary(history.metadata)) {
    return notPrimary;
  }

  if (closing === undefined || stored === undefined) {
    return abort('NO_SUCH_CONFLICT');
  }

  const { transactionRecord: loser, settlement } = decodeConflict(stored);
  const first = (hasDetails && loser.details?.resolves) || ticket;
  const id = hasDetails ? nextAttempt(mergeOutcomes, first) : resolutionId(first, 1);

  if (applies && settlement !== 'kept-survivor') {
    return hasHadEffect;
  }

  if (applies && id.sequence > maxAttempts) {
    return lostTooOften;
  }

  if (applies && hasDetails && ['repeat', 'used'].includes(history.useOfKey(loser))) {
    return keyIsUsed;
  }

  if (!applies || (hasDetails ? hasTakenEffect(mergeOutcomes, first) : mergeOutcomes.has(id))) {
    history.decideStep({ rows: [closing] });

    return commitAt(store.revision);
  }

  const transactionRecord = reapplied(history, markIfUntraced(loser, timeMs), id, {
    ...command,
    ticket: first,
  });

  if ('kind' in transactionRecord) {
    return transactionRecord;
  }

  const rows = [
    ...(hasDetails ? closingRows(mergeOutcomes, idsFrom(first)) : [closing]),
    ...rowsForApplied(store, transactionRecord),
    ...mergeOutcomes.rowsFor(id),
    ...history.writeTimeRows(transactionRecord.writes, timeMs),
  ];

  history.decideStep({ transactionRecord, isVerbatim: true, rows });

  return commitAt(store.revision);
}

/** The record of the loser's writes, messages, tasks and TTLs on today's data. */
function reapplied(
  history: History,
  loser: TransactionRecord,
  id: TransactionRecordId,
  { ticket, timeMs }: ResolutionCommand,
): TransactionRecord | Abort {
  const { mergedState } = history;
  const hasDetails = history.featureLevel >= detailsLevel;
  const transaction: Transaction = {
    kind: 'transaction',
    ...blankCommit,
    snapshot: 0,
    keyCheckedAt: 0,
    mutations: mutationsOf(loser),
    messages: loser.messages,
    actions: loser.tasks,
    idempotencyKey: hasDetails ? loser.idempotencyKey : '',
  };

  const effects = Effects.of(mergedState, transaction.mutations);

  if (effects.kind === 'aborted') {
    return effects;
  }

  const expiries = loser.details?.expiries?.filter(({ key }) => {
    const written = effects.writes.get(key);

    return written === undefined ? mergedState.latest(key) !== undefined : written !== null;
  });
  const details = detailsFrom({
    firstTimeMs: loser.timeMs,
    ...loser.details,
    expiries,
    endedTasks: [],
    revivedTasks: [],
    resolves: ticket,
  });

  return recordTransaction(mergedState, transaction, effects, {
    ...loser,
    id,
    timeMs,
    // One from before the link has no site, and its messages belong to the first primary.
    site: loser.site || (hasDetails ? (history.metadata.link?.lineage[0]?.primary ?? '') : ''),
    // Nothing shows that a key is the same in another history, if only its TTL was set. And another
    // history may have an untraced loser as a commit of its own.
    knownConflict:
      expiries?.length || (hasDetails && details?.untracedByMs) ? 'inexact' : undefined,
    details: hasDetails ? details : undefined,
  });
}

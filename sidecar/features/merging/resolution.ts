/** Closes a conflict at a person's request, and may first apply its transaction after all. */

import { blankCommit } from '../../base/blank-commit.ts';
import { decodeConflict } from '../../state/history/conflict.ts';
import type { History } from '../../state/history/history.ts';
import { isPrimary } from '../../state/history/history-metadata.ts';
import { recordTransaction } from '../../state/history/read-evidence.ts';
import { detailsFrom, detailsLevel } from '../../state/history/record-details.ts';
import {
  mutationsOf,
  originOf,
  parseTicket,
  type TransactionRecord,
  type TransactionRecordId,
  ticketOf,
} from '../../state/history/transaction-record.ts';
import { changeRefused } from '../../state/history/write-refusal.ts';
import { type Abort, abort, commitAt, type Outcome } from '../../state/outcome.ts';
import { Effects } from '../../state/transactions/effects.ts';
import type { Transaction } from '../../state/transactions/transaction.ts';
import type { Row } from '../../state/writer.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';
import type { ResolutionCommand } from './commands.ts';

export const notPrimary: Abort = abort(
  'WRONG_SITE',
  '',
  'Only the primary site merges, and resolves conflicts.',
);

const hasHadEffect = changeRefused('The conflict has had its effect. It can only be closed.');
const keyIsUsed = changeRefused(
  "Another commit has taken effect under the conflict's idempotency key. It can only be closed.",
);

export function resolveConflict(history: History, command: ResolutionCommand): Outcome {
  const { mergedState, mergeOutcomes, store } = history;
  const { ticket, applies, timeMs } = command;
  const hasDetails = history.featureLevel >= detailsLevel;
  const closing = closingRow(history, ticket);
  const stored = closing && mergedState.valueAt(columnFamilies.conflicts, closing.key.slice(1));

  if (!isPrimary(history.metadata)) {
    return notPrimary;
  }

  if (closing === undefined || stored === undefined) {
    return abort('NO_SUCH_CONFLICT');
  }

  const { transactionRecord: loser, settlement } = decodeConflict(stored);
  // The conflict may be open in two histories. This id is the same in both, so the writes are
  // applied only once when those are merged.
  const id = { origin: originOf(`resolution ${ticket}`), sequence: 1 };

  if (applies && settlement !== 'kept-survivor') {
    return hasHadEffect;
  }

  if (applies && hasDetails && mergeOutcomes.wasUndone(id)) {
    return changeRefused(
      `The conflict was applied in another history, and that lost too. Apply ${ticketOf(id)} in its place.`,
    );
  }

  if (applies && hasDetails && ['repeat', 'used'].includes(history.useOfKey(loser))) {
    return keyIsUsed;
  }

  if (!applies || mergeOutcomes.has(id)) {
    history.decideStep({ rows: [closing] });

    return commitAt(store.revision);
  }

  const transactionRecord = reapplied(history, loser, id, command);

  if ('kind' in transactionRecord) {
    return transactionRecord;
  }

  // The loser may itself have applied a conflict, which is then still open.
  const original = closingRow(history, loser.details?.resolves ?? '');
  const rows = [
    closing,
    ...(original ? [original] : []),
    ...mergeOutcomes.rowsFor(id),
    ...history.writeTimeRows(transactionRecord.writes, timeMs),
  ];

  history.decideStep({ transactionRecord, isVerbatim: true, rows });

  return commitAt(store.revision);
}

/** The row that takes a conflict off the list. Undefined if the ticket's record has not lost. */
export function closingRow({ mergeOutcomes }: History, ticket: string): Row | undefined {
  const id = parseTicket(ticket);
  const key = id && mergeOutcomes.lossOf(id)?.conflict;

  return key === undefined ? undefined : { key: columnFamilies.conflicts + key, value: null };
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
  const details = detailsFrom({ ...loser.details, expiries, endedTasks: [], resolves: ticket });

  return recordTransaction(mergedState, transaction, effects, {
    ...loser,
    id,
    timeMs,
    // Nothing shows that a key is the same in another history, if only its TTL was set.
    knownConflict: expiries?.length ? 'inexact' : undefined,
    details: hasDetails ? details : undefined,
  });
}

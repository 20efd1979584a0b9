/** Makes the transaction record that a tentative commit is stored and merged as. */

import type { Context } from '../../base/context.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { type RecordHeader, recordTransaction } from '../../state/history/read-evidence.ts';
import { detailsFrom, detailsLevel } from '../../state/history/record-details.ts';
import {
  blankTransactionRecord,
  type TransactionRecord,
  type TransactionRecordId,
  withoutReads,
} from '../../state/history/transaction-record.ts';
import { refusalAt } from '../../state/history/write-refusal.ts';
import type { Abort } from '../../state/outcome.ts';
import { checkConditions } from '../../state/transactions/certify.ts';
import { Effects } from '../../state/transactions/effects.ts';
import type { Transaction } from '../../state/transactions/transaction.ts';
import type { TentativeView } from './tentative-view.ts';

export interface RecordParts {
  readonly context: Context;
  readonly history: HistoryReader;
  readonly view: TentativeView;
}

/** `generation` is that of the transaction's snapshot, if it has one. */
export function recordOfCommit(
  parts: RecordParts,
  transaction: Transaction,
  id: TransactionRecordId,
  generation: number | undefined,
): TransactionRecord | Abort {
  const { history, view } = parts;
  const { link, resets } = history.metadata;
  const { idempotencyKey } = transaction;

  const effects =
    (generation === undefined ? undefined : view.certify(generation, transaction)) ??
    checkConditions(view, transaction.conditions) ??
    Effects.of(view, transaction.mutations);

  if (effects.kind === 'aborted') {
    return effects;
  }

  const details =
    history.featureLevel >= detailsLevel
      ? detailsFrom({
          keyUsedAtMs: history.usedKeys.timeOf(idempotencyKey),
          resets,
          lastUnrecorded: idempotencyKey && history.usedKeys.lastUnrecorded,
        })
      : undefined;

  return (link && refusalAt(link, effects)) ?? record(parts, transaction, effects, { id, details });
}

/**
 * For a request whose idempotency key has been committed. That commit may yet be given up, or lose in
 * a merge. So the record keeps the key and the writes: a history that has the key drops it as a repeat,
 * and any other lists it.
 */
export function recordOfRepeat(
  parts: RecordParts,
  transaction: Transaction,
  id: TransactionRecordId,
): TransactionRecord | Abort {
  const { history, view } = parts;

  if (history.featureLevel < detailsLevel) {
    return { ...blankTransactionRecord, id };
  }

  // The first commit may have used up the room within an add's bounds.
  const unbounded = transaction.mutations.map((mutation) =>
    mutation.kind === 'add' ? { ...mutation, minimum: undefined, maximum: undefined } : mutation,
  );
  const whole = Effects.of(view, unbounded);
  // If the writes no longer fit the data, a conflict would still name the key.
  const effects = whole.kind === 'aborted' ? Effects.of(view, []) : whole;
  const repeat =
    effects.kind === 'aborted'
      ? effects
      : record(parts, transaction, effects, { id, details: { isRepeat: true } });

  return 'kind' in repeat ? repeat : withoutReads(repeat, 'inexact');
}

/** Tentative reads have the writes of a repeat already, from the first commit. */
export function visiblePartOf(record: TransactionRecord): TransactionRecord {
  return record.details?.isRepeat ? { ...record, writes: [] } : record;
}

function record(
  { context, history, view }: RecordParts,
  transaction: Transaction,
  effects: Effects,
  header: Pick<RecordHeader, 'id' | 'details'>,
): TransactionRecord | Abort {
  const made = recordTransaction(view, transaction, effects, {
    ...header,
    timeMs: context.clock.timeOfDay(),
    site: history.site,
    isDelivered: false,
    knownConflict: undefined,
  });

  return 'kind' in made ? made : { ...made, place: `member ${context.options.name}` };
}

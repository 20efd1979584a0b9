/**
 * A conflict that was rebuilt without a journal, or from an entry in doubt, does not have the id of the
 * commit that it stands for. If a person applies it, another disk may yet bring that commit under its
 * own id. So from then on, a diverged commit that is old enough to be that one is listed, not applied.
 */

import type { StoreReader } from '../store-reader.ts';
import type { Row } from '../writer.ts';
import { numberAt, numberRow } from './number-rows.ts';
import { detailsLevel } from './record-details.ts';
import { type TransactionRecord, withoutReads } from './transaction-record.ts';

/** Holds a time that no commit which may have been applied by hand is later than. */
const appliedThrough = 'w';

/** Marks the record of an entry that was never known to have committed. */
export function markInDoubt(record: TransactionRecord, featureLevel: number): TransactionRecord {
  const details =
    featureLevel >= detailsLevel ? { ...record.details, isInDoubt: true } : record.details;

  return { ...withoutReads(record, 'inexact'), details };
}

/**
 * Gives such a record `untracedByMs`, which stays with it and with any commit that applies it. Its own
 * time would not do: a rebuilt record has none, and an entry in doubt may have been sent again later.
 */
export function markIfUntraced(record: TransactionRecord, nowMs: number): TransactionRecord {
  const { details, knownConflict, timeMs } = record;
  const isRebuilt = timeMs === 0 && (knownConflict === 'inexact' || knownConflict === 'truncated');

  return isRebuilt || details?.isInDoubt
    ? { ...record, details: { untracedByMs: nowMs, ...details } }
    : record;
}

export function rowsForApplied(store: StoreReader, { details }: TransactionRecord): Row[] {
  const { untracedByMs = 0 } = details ?? {};

  return untracedByMs > (numberAt(store, appliedThrough) ?? 0)
    ? [numberRow(appliedThrough, untracedByMs)]
    : [];
}

export function mayHaveBeenAppliedByHand(
  store: StoreReader,
  { details, timeMs }: TransactionRecord,
): boolean {
  return (details?.firstTimeMs ?? timeMs) <= (numberAt(store, appliedThrough) ?? -1);
}

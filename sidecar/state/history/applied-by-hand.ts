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

/** Marks a rebuilt record. It has no time of its own, but its commit is older than `nowMs`. */
export function markIfRebuilt(record: TransactionRecord, nowMs: number): TransactionRecord {
  const { knownConflict, timeMs } = record;
  const isRebuilt = timeMs === 0 && (knownConflict === 'inexact' || knownConflict === 'truncated');

  return isRebuilt ? untraced(record, nowMs) : record;
}

/** Marks the record of an entry that was never known to have committed. */
export function markInDoubt(record: TransactionRecord, featureLevel: number): TransactionRecord {
  const inexact = withoutReads(record, 'inexact');

  return featureLevel >= detailsLevel ? untraced(inexact, record.timeMs) : inexact;
}

export function rowsForApplied(store: StoreReader, { details }: TransactionRecord): Row[] {
  const { untracedByMs = 0 } = details ?? {};

  return untracedByMs > (numberAt(store, appliedThrough) ?? 0)
    ? [numberRow(appliedThrough, untracedByMs)]
    : [];
}

export function mayHaveBeenAppliedByHand(
  store: StoreReader,
  { timeMs }: TransactionRecord,
): boolean {
  return timeMs <= (numberAt(store, appliedThrough) ?? -1);
}

/** The mark stays with the record, and with any commit that applies it. */
function untraced(record: TransactionRecord, untracedByMs: number): TransactionRecord {
  return { ...record, details: { untracedByMs, ...record.details } };
}

/**
 * A conflict that was rebuilt without a journal, or from an entry in doubt, does not have the id of the
 * commit that it stands for. If a person applies it, another disk may yet bring that commit under its
 * own id. So from then on, a diverged commit that is old enough to be that one is listed, not applied.
 */

import type { StoreReader } from '../store-reader.ts';
import type { Row } from '../writer.ts';
import { numberAt, numberRow } from './number-rows.ts';
import type { TransactionRecord } from './transaction-record.ts';

/** Holds a time that no commit which may have been applied by hand is later than. */
const appliedThrough = 'w';

/**
 * Gives such a record `details.untracedByMs`, which stays with it and with any commit that applies it.
 * A rebuilt record has no time of its own, but its commit is older than `nowMs`.
 */
export function markIfUntraced(record: TransactionRecord, nowMs: number): TransactionRecord {
  const { details, knownConflict, timeMs } = record;
  const isUntraced =
    (knownConflict === 'inexact' || knownConflict === 'truncated') &&
    (timeMs === 0 || details?.firstAt === undefined);

  return isUntraced
    ? {
        ...record,
        details: { ...details, untracedByMs: details?.untracedByMs ?? (timeMs || nowMs) },
      }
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
  { timeMs }: TransactionRecord,
): boolean {
  return timeMs <= (numberAt(store, appliedThrough) ?? -1);
}

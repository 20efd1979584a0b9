/**
 * A conflict that was rebuilt without a journal, or from an entry in doubt, does not have the id of the
 * commit that it stands for. If a person applies it, another disk may yet bring that commit under its
 * own id. So from then on, a diverged commit that is old enough to be that one is listed, not applied.
 *
 * The rows are among the merge outcomes, like those of `UsedKeys`, so every site has them.
 */

import type { StoreReader } from '../store-reader.ts';
import type { Row } from '../writer.ts';
import { numberAt, numberRow } from './number-rows.ts';
import type { TransactionRecord } from './transaction-record.ts';

/** Holds the time at which the latest span was listed. All the commits that it stands for are older. */
const lastSpan = 'v';
/** Holds a time that no commit which may have been applied by hand is later than. */
const appliedThrough = 'w';

/** Whether another history, or a later merge, could fail to recognise the commit behind a loser. */
export function isUntraceable({ details, knownConflict }: TransactionRecord): boolean {
  return (
    details?.firstAt === undefined && (knownConflict === 'inexact' || knownConflict === 'truncated')
  );
}

export function rowsForSpan(store: StoreReader, { timeMs }: TransactionRecord): Row[] {
  return raise(store, lastSpan, timeMs);
}

export function rowsForApplied(store: StoreReader, loser: TransactionRecord): Row[] {
  return isUntraceable(loser)
    ? raise(store, appliedThrough, loser.timeMs || (numberAt(store, lastSpan) ?? 0))
    : [];
}

export function mayHaveBeenAppliedByHand(
  store: StoreReader,
  { timeMs }: TransactionRecord,
): boolean {
  return timeMs <= (numberAt(store, appliedThrough) ?? -1);
}

function raise(store: StoreReader, key: string, timeMs: number): Row[] {
  return timeMs > (numberAt(store, key) ?? 0) ? [numberRow(key, timeMs)] : [];
}

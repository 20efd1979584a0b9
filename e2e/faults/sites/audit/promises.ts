/** Which transactions the manual promises to keep, and which it promises to give up. */

import {
  isAcknowledged,
  markerOf,
  type OperationFacts,
  type TrackedTransaction,
} from '../records.ts';

export function isPromised(transaction: TrackedTransaction, facts: OperationFacts): boolean {
  return isAcknowledged(transaction) && !mayBeGivenUp(transaction, facts);
}

/** A client of several sites does not say which one answered, so any of them may have. */
export function mayBeGivenUp(
  transaction: TrackedTransaction,
  { replacedSites, replicatedMarkers, restore }: OperationFacts,
): boolean {
  const { calls } = transaction;
  const wasSentToReplacedSite = calls.some(({ sites }) =>
    sites.some((site) => replacedSites.includes(site)),
  );

  if (restore !== undefined) {
    return wasSentToReplacedSite || calls.some(({ began }) => began < restore.ended);
  }

  return wasSentToReplacedSite && !replicatedMarkers.includes(markerOf(transaction));
}

/** After a restore, only what the restored site took from then on may remain. */
export function mustBeGivenUp({ calls }: TrackedTransaction, { restore }: OperationFacts): boolean {
  return (
    restore !== undefined &&
    calls.every(
      ({ sites, ended, outcome }) =>
        !sites.includes(restore.site) || (outcome === 'acknowledged' && ended < restore.began),
    )
  );
}

/**
 * Ends every lease when the end of the history may have been lost: at a restore, a forced recovery
 * or a forced promotion. The state may then lack a lock that some process believes it holds, and
 * show one that was released long ago. Keeping the leases would preserve both errors for as long as
 * they are renewed.
 *
 * A holder finds out when its next renewal is refused. So a grace period follows, in which no lock
 * or task is handed out, as after a change of master in "The Chubby lock service for
 * loosely-coupled distributed systems".
 */

import { type Coordination, maxSweptItems } from '../../state/coordination/coordination.ts';
import { rows } from '../../state/coordination/rows.ts';
import type { StateCore } from '../../state/core.ts';
import { type LeaseReset, leaseResetOf } from '../../state/history/history-metadata.ts';
import { endOfKeys, successor } from '../../storage/mvcc/ranges.ts';
import { revoke } from './state.ts';

/** The first tick may stand for time before the reset, so at least four seconds really pass. */
const graceMs = 5000;

export function installLeaseReset({
  clock,
  coordination,
  history,
}: Pick<StateCore, 'clock' | 'coordination' | 'history'>): void {
  const { metadata } = history;
  const pending = (): LeaseReset | undefined =>
    history.isDeciding ? leaseResetOf(metadata) : undefined;

  clock.listen({
    get needsTicks() {
      return pending() !== undefined;
    },

    tick(elapsedMs) {
      const reset = pending();

      if (reset === undefined) {
        return;
      }

      reset.waitedMs += elapsedMs;

      if (reset.endedThrough !== undefined) {
        reset.endedThrough = endLeasesAfter(coordination, reset.endedThrough);
      } else if (reset.waitedMs >= graceMs) {
        metadata.leaseReset = undefined;
      }
    },
  });
}

/** Ends as many leases as one tick may. Returns the id of the last, if more may remain. */
function endLeasesAfter(coordination: Coordination, after: string): string | undefined {
  const first = coordination.newBatch();
  const range = { start: successor(after), end: endOfKeys };
  const ids = first.firstStoredIds(rows.leases, range, maxSweptItems);
  let endedThrough = after;

  if (ids.length === 0) {
    return undefined;
  }

  const last = coordination.sweep(first, ids, (writeBatch, id) => {
    revoke(coordination, writeBatch, id);
    endedThrough = id;
  });

  coordination.commitBatch(last);

  return coordination.hasBacklog ? endedThrough : undefined;
}

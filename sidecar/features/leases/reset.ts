/**
 * Ends every lease when the end of the history may have been lost: at a restore, a forced recovery
 * or a forced promotion. The state may then lack a lock that some process believes it holds, and
 * show one that was released long ago. Keeping the leases would preserve both errors for as long as
 * they are renewed. A lease's keys are data, so they stay for one more TTL, as if its holder had
 * died.
 *
 * A holder finds out when its next renewal is refused. So a grace period follows, in which no lock
 * or task is handed out, as after a change of master in "The Chubby lock service for
 * loosely-coupled distributed systems".
 */

import { defined } from '../../base/assert.ts';
import type { Key } from '../../base/key.ts';
import { type Coordination, maxSweptItems } from '../../state/coordination/coordination.ts';
import { setExpiry } from '../../state/coordination/expiries.ts';
import { lengthPrefixed, ownerOf, rows } from '../../state/coordination/rows.ts';
import type { WriteBatch } from '../../state/coordination/write-batch.ts';
import type { StateCore } from '../../state/core.ts';
import { type LeaseReset, leaseResetOf } from '../../state/history/history-metadata.ts';
import { endOfKeys, successor } from '../../storage/mvcc/ranges.ts';
import { revoke } from './state.ts';

/** The first tick may stand for time before the reset, so at least four seconds really pass. */
const minGraceMs = 5000;
/**
 * The other members restart to join a new epoch, and their apps cannot renew meanwhile. So the grace
 * period lasts until a little after they are back, or else until a lease of the default TTL is over.
 */
const afterReturnMs = 3000;
const maxAbsenceMs = 11_000;
/** The holder of a longer lease is not waited for, since that would keep every lock from use. */
const maxAwaitedTtlMs = 300_000;

/** Detaches one key from a lease or, with no key, revokes the lease. */
interface Step {
  readonly lease: Key;
  readonly key?: Key;
}

export function installLeaseReset({
  clock,
  coordination,
  history,
  lacksMembers,
}: Pick<StateCore, 'clock' | 'coordination' | 'history' | 'lacksMembers'>): void {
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

      if (lacksMembers()) {
        reset.graceMs = Math.max(
          reset.graceMs,
          Math.min(reset.waitedMs + afterReturnMs, maxAbsenceMs),
        );
      }

      if (reset.endedThrough !== undefined) {
        reset.endedThrough = endLeasesAfter(coordination, reset.endedThrough, reset);
      } else if (reset.waitedMs >= Math.max(reset.graceMs, minGraceMs)) {
        metadata.leaseReset = undefined;
      }
    },
  });
}

/** Ends as many leases as one tick may. Returns the id of the last, if more may remain. */
function endLeasesAfter(
  coordination: Coordination,
  after: Key,
  reset: LeaseReset,
): Key | undefined {
  const first = coordination.newBatch();
  const steps = nextSteps(first, after);
  let endedThrough = after;

  if (steps.length === 0) {
    return undefined;
  }

  const last = coordination.sweep(first, steps, (writeBatch, { lease, key }) => {
    const { ttlMs } = defined(writeBatch.get(rows.leases, lease), 'a lease is revoked last');

    if (key !== undefined) {
      setExpiry(writeBatch, key, '', ttlMs);
      return;
    }

    // Even a lease that holds nothing here may have held a lock in the part that was lost. Its
    // holder, unless it names an owner, learns of its end only at one of its three renewals per TTL.
    if (ownerOf(lease) === undefined && ttlMs <= maxAwaitedTtlMs) {
      reset.graceMs = Math.max(reset.graceMs, Math.ceil(ttlMs / 3) + 2000);
    }

    revoke(coordination, writeBatch, lease);
    endedThrough = lease;
  });

  coordination.commitBatch(last);

  return coordination.hasBacklog ? endedThrough : undefined;
}

function nextSteps(writeBatch: WriteBatch, after: Key): Step[] {
  const steps: Step[] = [];

  for (const lease of writeBatch.storedIds(rows.leases, {
    start: successor(after),
    end: endOfKeys,
  })) {
    for (const id of writeBatch.idsWith(rows.holdings, lengthPrefixed(lease))) {
      const holding = writeBatch.get(rows.holdings, id);

      if (holding?.kind === 'key') {
        steps.push({ lease, key: holding.key });
      }
    }

    if (steps.push({ lease }) >= maxSweptItems) {
      break;
    }
  }

  return steps;
}

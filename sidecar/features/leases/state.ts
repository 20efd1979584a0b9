/**
 * The replicated state of leases, after "Leases: An Efficient Fault-Tolerant Mechanism for
 * Distributed File Cache Consistency".
 */

import { defined } from '../../base/assert.ts';
import type { Key } from '../../base/key.ts';
import type { Coordination } from '../../state/coordination/coordination.ts';
import { expireKey, setExpiry } from '../../state/coordination/expiries.ts';
import { requireLease } from '../../state/coordination/holdings.ts';
import { lengthPrefixed, rows } from '../../state/coordination/rows.ts';
import { Refusal, type WriteBatch } from '../../state/coordination/write-batch.ts';
import type { StateCore } from '../../state/core.ts';
import { expireAction, fenceAction, grantAction, renewAction, revokeAction } from './actions.ts';

/** Registers the actions that grant, renew and end leases, make keys expire, and check fences. */
export function installLeases({ coordination }: Pick<StateCore, 'coordination'>): void {
  const { actions } = coordination;

  actions.register(grantAction, (writeBatch, { lease, ttlMs }) => grant(writeBatch, lease, ttlMs));
  actions.register(renewAction, (writeBatch, { lease }) => renew(writeBatch, lease));
  actions.register(revokeAction, (writeBatch, { lease }) =>
    revoke(coordination, writeBatch, lease),
  );

  actions.register(expireAction, (writeBatch, { key, lease, ttlMs }, exists) => {
    if (exists(key) && !writeBatch.expiredKeys.includes(key)) {
      setExpiry(writeBatch, key, lease, ttlMs);
    }
  });

  actions.register(fenceAction, (writeBatch, { fence }) => {
    // A fence is a condition, so it is checked against the state before the transaction, which may
    // itself release the lock or finish the task. Feature level 0 checks it in the actions' order.
    const state = coordination.featureLevel >= 1 ? coordination.newBatch() : writeBatch;

    if (!coordination.isHeld(state, fence)) {
      throw new Refusal('FENCED');
    }
  });

  coordination.registerTimer('lease', (writeBatch, id) =>
    expireIfDue(coordination, writeBatch, id),
  );
  coordination.registerTimer('key', (writeBatch, id) =>
    expireKey(writeBatch, writeBatch.get(rows.expiries, id)?.key as Key),
  );
}

function grant(writeBatch: WriteBatch, id: Key, ttlMs: number): void {
  const dueMs = writeBatch.clock.nowMs + ttlMs;

  if (writeBatch.get(rows.leases, id) !== undefined) {
    throw new Refusal('CONDITION_FAILED', 'A lease with that id exists.');
  }

  writeBatch.set(rows.leases, id, { ttlMs, dueMs, timerMs: dueMs, holdings: 0 });
  writeBatch.setTimer(dueMs, 'lease', id);
}

function renew(writeBatch: WriteBatch, id: Key): void {
  const lease = requireLease(writeBatch, id);

  writeBatch.set(rows.leases, id, { ...lease, dueMs: writeBatch.clock.nowMs + lease.ttlMs });
}

export function revoke(coordination: Coordination, writeBatch: WriteBatch, id: Key): void {
  const lease = writeBatch.get(rows.leases, id);

  if (lease === undefined) {
    return;
  }

  if (lease.holdings > 0) {
    coordination.leaseEnding.emit(writeBatch, id);
    releaseHoldings(coordination, writeBatch, id);
  }

  writeBatch.clearTimer(lease.timerMs, 'lease', id);
  writeBatch.delete(rows.leases, id);
}

function releaseHoldings(coordination: Coordination, writeBatch: WriteBatch, id: Key): void {
  for (const holdingId of writeBatch.idsWith(rows.holdings, lengthPrefixed(id))) {
    const holding = defined(
      writeBatch.get(rows.holdings, holdingId),
      'releasing one holding of a lease leaves the others in place',
    );

    coordination.release(writeBatch, holding);
  }
}

/**
 * Runs when a lease's timer fires. A renewal does not move the timer, so the lease may not be due
 * yet, and the timer is then set again.
 */
function expireIfDue(coordination: Coordination, writeBatch: WriteBatch, id: Key): void {
  const lease = requireLease(writeBatch, id);

  if (lease.dueMs <= writeBatch.clock.passedMs) {
    revoke(coordination, writeBatch, id);
  } else {
    writeBatch.set(rows.leases, id, { ...lease, timerMs: lease.dueMs });
    writeBatch.setTimer(lease.dueMs, 'lease', id);
  }
}

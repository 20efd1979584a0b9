/** Leases, after "Leases: An Efficient Fault-Tolerant Mechanism for Distributed File Cache Consistency". */

import { defined } from '../../base/assert.ts';
import type { Key } from '../../base/environment.ts';
import { expireKey } from '../../state/coordination/expiries.ts';
import { requireLease } from '../../state/coordination/holdings.ts';
import { part, rows } from '../../state/coordination/rows.ts';
import { Refusal, type WriteBatch } from '../../state/coordination/write-batch.ts';
import { leave } from '../locks/state.ts';
import { fail } from '../queues/state.ts';

export function grant(writeBatch: WriteBatch, id: Key, ttlMs: number): void {
  const dueMs = writeBatch.clock.nowMs + ttlMs;

  if (writeBatch.get(rows.leases, id) !== undefined) {
    throw new Refusal('CONDITION_FAILED', 'A lease with that id exists.');
  }

  writeBatch.set(rows.leases, id, { ttlMs, dueMs, timerMs: dueMs, holdings: 0 });
  writeBatch.setTimer(dueMs, 'lease', id);
}

export function renew(writeBatch: WriteBatch, id: Key): void {
  const lease = requireLease(writeBatch, id);

  writeBatch.set(rows.leases, id, { ...lease, dueMs: writeBatch.clock.nowMs + lease.ttlMs });
}

export function revoke(writeBatch: WriteBatch, id: Key): void {
  const lease = writeBatch.get(rows.leases, id);

  if (lease === undefined) {
    return;
  }

  for (const holdingId of lease.holdings > 0 ? writeBatch.idsWith(rows.holdings, part(id)) : []) {
    const holding = defined(
      writeBatch.get(rows.holdings, holdingId),
      'each holding ends only itself',
    );

    if (holding.kind === 'key') {
      expireKey(writeBatch, holding.key);
    } else if (holding.kind === 'lock') {
      leave(writeBatch, holding.fence);
    } else {
      fail(writeBatch, holding.fence, "Its worker's lease ended.");
    }
  }

  writeBatch.clearTimer(lease.timerMs, 'lease', id);
  writeBatch.delete(rows.leases, id);
}

/** Its timer has run out. */
export function review(writeBatch: WriteBatch, id: Key): void {
  const lease = requireLease(writeBatch, id);

  if (lease.dueMs <= writeBatch.clock.passedMs) {
    revoke(writeBatch, id);
  } else {
    writeBatch.set(rows.leases, id, { ...lease, timerMs: lease.dueMs });
    writeBatch.setTimer(lease.dueMs, 'lease', id);
  }
}

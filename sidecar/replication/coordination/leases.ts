/** Leases, after "Leases: An Efficient Fault-Tolerant Mechanism for Distributed File Cache Consistency". */

import { defined } from '../../base/assert.ts';
import type { Key } from '../../base/environment.ts';
import { expireKey } from './expiries.ts';
import { requireLease } from './holdings.ts';
import { leave } from './locks.ts';
import { fail } from './queues.ts';
import { part, rows } from './records.ts';
import { Refusal, type Sheet } from './sheet.ts';

export function grant(sheet: Sheet, id: Key, ttlMs: number): void {
  const dueMs = sheet.clock.nowMs + ttlMs;

  if (sheet.get(rows.leases, id) !== undefined) {
    throw new Refusal('CONDITION_FAILED', 'A lease with that id exists.');
  }

  sheet.set(rows.leases, id, { ttlMs, dueMs, timerMs: dueMs, holdings: 0 });
  sheet.setTimer(dueMs, 'lease', id);
}

export function renew(sheet: Sheet, id: Key): void {
  const lease = requireLease(sheet, id);

  sheet.set(rows.leases, id, { ...lease, dueMs: sheet.clock.nowMs + lease.ttlMs });
}

export function revoke(sheet: Sheet, id: Key): void {
  const lease = sheet.get(rows.leases, id);

  if (lease === undefined) {
    return;
  }

  for (const holdingId of lease.holdings > 0 ? sheet.idsWith(rows.holdings, part(id)) : []) {
    const holding = defined(sheet.get(rows.holdings, holdingId), 'each holding ends only itself');

    if (holding.kind === 'key') {
      expireKey(sheet, holding.key);
    } else if (holding.kind === 'lock') {
      leave(sheet, holding.fence);
    } else {
      fail(sheet, holding.fence, "Its worker's lease ended.");
    }
  }

  sheet.clearTimer(lease.timerMs, 'lease', id);
  sheet.delete(rows.leases, id);
}

/** Its timer has run out. */
export function review(sheet: Sheet, id: Key): void {
  const lease = requireLease(sheet, id);

  if (lease.dueMs <= sheet.clock.passedMs) {
    revoke(sheet, id);
  } else {
    sheet.set(rows.leases, id, { ...lease, timerMs: lease.dueMs });
    sheet.setTimer(lease.dueMs, 'lease', id);
  }
}

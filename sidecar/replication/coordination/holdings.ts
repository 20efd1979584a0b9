/** What each lease holds, so that all of it can be given up when the lease ends. */

import type { Key } from '../../base/environment.ts';
import { limits } from '../../base/limits.ts';
import type { Slot } from './action.ts';
import { type Holding, holdingOfSlot, type Lease, rows } from './records.ts';
import { Refusal, type Sheet } from './sheet.ts';

export function requireLease(sheet: Sheet, id: Key): Lease {
  const lease = sheet.get(rows.leases, id);

  if (lease === undefined) {
    throw new Refusal('NO_SUCH_LEASE');
  }

  return lease;
}

export function addHolding(sheet: Sheet, leaseId: Key, id: Key, holding: Holding): void {
  const lease = requireLease(sheet, leaseId);

  if (lease.holdings >= limits.maxHoldings) {
    throw new Refusal(
      'LIMIT_EXCEEDED',
      `A lease may hold ${limits.maxHoldings} keys, locks and tasks.`,
    );
  }

  sheet.set(rows.holdings, id, holding);
  sheet.set(rows.leases, leaseId, { ...lease, holdings: lease.holdings + 1 });
}

export function removeHolding(sheet: Sheet, leaseId: Key, id: Key): void {
  const lease = requireLease(sheet, leaseId);

  sheet.delete(rows.holdings, id);
  sheet.set(rows.leases, leaseId, { ...lease, holdings: lease.holdings - 1 });
}

export function fenceOf(sheet: Sheet, kind: 'lock' | 'claim', slot: Slot): number | undefined {
  const holding = sheet.get(rows.holdings, holdingOfSlot(kind, slot));

  return holding?.kind === 'key' ? undefined : holding?.fence;
}

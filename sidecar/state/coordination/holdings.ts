/** Tracks the keys, locks and tasks of each lease, so that all are released when it ends. */

import { defined } from '../../base/assert.ts';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { Slot } from './rows.ts';
import { holdingOfSlot, type Lease, type LeaseHolding, rows } from './rows.ts';
import { Refusal, type WriteBatch } from './write-batch.ts';

export function requireLease(writeBatch: WriteBatch, id: Key): Lease {
  const lease = writeBatch.get(rows.leases, id);

  if (lease === undefined || writeBatch.areLeasesVoid) {
    throw new Refusal('NO_SUCH_LEASE');
  }

  return lease;
}

export function addHolding(
  writeBatch: WriteBatch,
  leaseId: Key,
  id: Key,
  holding: LeaseHolding,
): void {
  const lease = requireLease(writeBatch, leaseId);

  if (lease.holdings >= limits.maxHoldings) {
    throw new Refusal(
      'LIMIT_EXCEEDED',
      `A lease may hold ${limits.maxHoldings} keys, locks and tasks.`,
    );
  }

  writeBatch.set(rows.holdings, id, holding);
  writeBatch.set(rows.leases, leaseId, { ...lease, holdings: lease.holdings + 1 });
}

export function removeHolding(writeBatch: WriteBatch, leaseId: Key, id: Key): void {
  const lease = defined(writeBatch.get(rows.leases, leaseId), 'each holding has a lease');

  writeBatch.delete(rows.holdings, id);
  writeBatch.set(rows.leases, leaseId, { ...lease, holdings: lease.holdings - 1 });
}

export function fenceOf(
  writeBatch: WriteBatch,
  kind: 'lock' | 'claim',
  slot: Slot,
): number | undefined {
  const holding = writeBatch.get(rows.holdings, holdingOfSlot(kind, slot));

  return holding?.kind === 'key' ? undefined : holding?.fence;
}

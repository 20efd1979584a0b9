/** Keys that are deleted when their time to live runs out, or when their lease ends. */

import { defined } from '../../base/assert.ts';
import type { Key } from '../../base/key.ts';
import { allKeys } from '../../storage/mvcc/ranges.ts';
import { addHolding, removeHolding } from './holdings.ts';
import { holdingOfKey, idOfKey, rows } from './rows.ts';
import type { WriteBatch } from './write-batch.ts';

/** With an empty `lease`, the key has a time to live of its own. */
export function setExpiry(writeBatch: WriteBatch, key: Key, lease: Key, ttlMs: number): void {
  const dueMs = writeBatch.clock.nowMs + ttlMs;

  clearExpiry(writeBatch, key);
  writeBatch.set(rows.expiries, idOfKey(key), { key, lease, dueMs });
  writeBatch.expiries.push({ key, ttlMs: writeBatch.get(rows.leases, lease)?.ttlMs ?? ttlMs });

  if (lease === '') {
    writeBatch.setTimer(dueMs, 'key', idOfKey(key));
  } else {
    addHolding(writeBatch, lease, holdingOfKey(lease, key), { kind: 'key', key });
  }
}

/** How long the key has left, or the TTL of its lease. Undefined if it does not expire. */
export function ttlOf(writeBatch: WriteBatch, key: Key): number | undefined {
  const expiry = writeBatch.get(rows.expiries, idOfKey(key));

  return (
    expiry &&
    (writeBatch.get(rows.leases, expiry.lease)?.ttlMs ??
      Math.max(1, expiry.dueMs - writeBatch.clock.nowMs))
  );
}

/** When the key's TTL or lease was set to run out, which tells one expiry from another. */
export function dueTimeOf(writeBatch: WriteBatch, key: Key): number | undefined {
  return writeBatch.get(rows.expiries, idOfKey(key))?.dueMs;
}

export function* expiringKeys(writeBatch: WriteBatch): Generator<{ key: Key; dueMs: number }> {
  for (const id of writeBatch.storedIds(rows.expiries, allKeys)) {
    yield defined(writeBatch.get(rows.expiries, id), 'a listed row exists');
  }
}

export function clearExpiry(writeBatch: WriteBatch, key: Key): void {
  const id = idOfKey(key);
  const expiry = writeBatch.get(rows.expiries, id);

  if (expiry === undefined) {
    return;
  }

  writeBatch.delete(rows.expiries, id);

  if (expiry.lease === '') {
    writeBatch.clearTimer(expiry.dueMs, 'key', id);
  } else {
    removeHolding(writeBatch, expiry.lease, holdingOfKey(expiry.lease, key));
  }
}

export function expireKey(writeBatch: WriteBatch, key: Key): void {
  clearExpiry(writeBatch, key);
  writeBatch.addExpiredKey(key);
}

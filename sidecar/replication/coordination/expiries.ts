/** Keys that go when their time is up, or their lease is. */

import type { Key } from '../../base/environment.ts';
import type { ActionOf } from './action.ts';
import { addHolding, removeHolding } from './holdings.ts';
import { holdingOfKey, idOfKey, rows } from './records.ts';
import type { Sheet } from './sheet.ts';

export function setExpiry(sheet: Sheet, { key, lease, ttlMs }: ActionOf<'expire'>): void {
  const dueMs = sheet.clock.nowMs + ttlMs;

  clearExpiry(sheet, key);
  sheet.set(rows.expiries, idOfKey(key), { key, lease, dueMs });

  if (lease === '') {
    sheet.setTimer(dueMs, 'key', idOfKey(key));
  } else {
    addHolding(sheet, lease, holdingOfKey(lease, key), { kind: 'key', key });
  }
}

export function clearExpiry(sheet: Sheet, key: Key): void {
  const id = idOfKey(key);
  const expiry = sheet.get(rows.expiries, id);

  if (expiry === undefined) {
    return;
  }

  sheet.delete(rows.expiries, id);

  if (expiry.lease === '') {
    sheet.clearTimer(expiry.dueMs, 'key', id);
  } else {
    removeHolding(sheet, expiry.lease, holdingOfKey(expiry.lease, key));
  }
}

export function expireKey(sheet: Sheet, key: Key): void {
  clearExpiry(sheet, key);
  sheet.doom(key);
}

/**
 * A lock is a line, and its holder is whoever is first. Each contender draws its fence as it joins,
 * so the lock is fair and its fences rise, and handing it on takes no commit beyond the release.
 */

import { defined } from '../../base/assert.ts';
import { limits } from '../../base/limits.ts';
import type { ActionOf } from './action.ts';
import { addHolding, fenceOf, removeHolding } from './holdings.ts';
import { holdingOfSlot, type Place, rows } from './records.ts';
import { Refusal, type Sheet } from './sheet.ts';

export function join(sheet: Sheet, action: ActionOf<'join'>): void {
  const { name, lease, contender, value, onlyIfFree, timeMs } = action;
  const line = sheet.get(rows.lines, name) ?? [];

  if (fenceOf(sheet, 'lock', action) !== undefined) {
    return;
  }

  if (onlyIfFree && line.length > 0) {
    throw new Refusal('CONDITION_FAILED', 'The lock is held.');
  }

  if (line.length >= limits.maxContenders) {
    throw new Refusal('LIMIT_EXCEEDED', `A lock may have ${limits.maxContenders} contenders.`);
  }

  const fence = sheet.nextFence(timeMs);
  const isHeld = line.length === 0;

  addHolding(sheet, lease, holdingOfSlot('lock', action), { kind: 'lock', fence });
  sheet.set(rows.lines, name, [...line, fence]);
  sheet.set(rows.places, fence, {
    name,
    lease,
    contender,
    value: value.toString('latin1'),
    isHeld,
  });
}

export function leave(sheet: Sheet, fence: number): void {
  const place = placeAt(sheet, fence);
  const line = (sheet.get(rows.lines, place.name) ?? []).filter((other) => other !== fence);
  const [heir] = line;

  removeHolding(sheet, place.lease, holdingOfSlot('lock', place));
  sheet.delete(rows.places, fence);

  if (heir === undefined) {
    sheet.delete(rows.lines, place.name);
    return;
  }

  sheet.set(rows.lines, place.name, line);

  if (place.isHeld) {
    sheet.set(rows.places, heir, { ...placeAt(sheet, heir), isHeld: true });
  }
}

function placeAt(sheet: Sheet, fence: number): Place {
  return defined(sheet.get(rows.places, fence), 'a contender has a place');
}

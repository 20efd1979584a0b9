/**
 * A lock is a line, and its holder is whoever is first. Each contender draws its fence as it joins,
 * so the lock is fair and its fences rise, and handing it on takes no commit beyond the release.
 */

import { defined } from '../../base/assert.ts';
import { limits } from '../../base/limits.ts';
import type { ActionOf } from '../../state/coordination/action.ts';
import { addHolding, fenceOf, removeHolding } from '../../state/coordination/holdings.ts';
import { holdingOfSlot, type Place, rows } from '../../state/coordination/rows.ts';
import { Refusal, type WriteBatch } from '../../state/coordination/write-batch.ts';

export function join(writeBatch: WriteBatch, action: ActionOf<'join'>): void {
  const { name, lease, contender, value, onlyIfFree, timeMs } = action;
  const line = writeBatch.get(rows.lines, name) ?? [];

  if (fenceOf(writeBatch, 'lock', action) !== undefined) {
    return;
  }

  if (onlyIfFree && line.length > 0) {
    throw new Refusal('CONDITION_FAILED', 'The lock is held.');
  }

  if (line.length >= limits.maxContenders) {
    throw new Refusal('LIMIT_EXCEEDED', `A lock may have ${limits.maxContenders} contenders.`);
  }

  const fence = writeBatch.nextFence(timeMs);
  const isHeld = line.length === 0;

  addHolding(writeBatch, lease, holdingOfSlot('lock', action), { kind: 'lock', fence });
  writeBatch.set(rows.lines, name, [...line, fence]);
  writeBatch.set(rows.places, fence, {
    name,
    lease,
    contender,
    value: value.toString('latin1'),
    isHeld,
  });
}

export function leave(writeBatch: WriteBatch, fence: number): void {
  const place = placeAt(writeBatch, fence);
  const line = (writeBatch.get(rows.lines, place.name) ?? []).filter((other) => other !== fence);
  const [heir] = line;

  removeHolding(writeBatch, place.lease, holdingOfSlot('lock', place));
  writeBatch.delete(rows.places, fence);

  if (heir === undefined) {
    writeBatch.delete(rows.lines, place.name);
    return;
  }

  writeBatch.set(rows.lines, place.name, line);

  if (place.isHeld) {
    writeBatch.set(rows.places, heir, { ...placeAt(writeBatch, heir), isHeld: true });
  }
}

function placeAt(writeBatch: WriteBatch, fence: number): Place {
  return defined(writeBatch.get(rows.places, fence), 'a contender has a place');
}

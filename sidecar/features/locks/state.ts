/**
 * A lock is a line, and its holder is whoever is first. Each contender draws its fence as it joins,
 * so the lock is fair and its fences rise, and handing it on takes no commit beyond the release.
 */

import { defined } from '../../base/assert.ts';
import { limits } from '../../base/limits.ts';
import type { ActionOf } from '../../state/coordination/action.ts';
import { addHolding, fenceOf, removeHolding } from '../../state/coordination/holdings.ts';
import { holdingOfSlot } from '../../state/coordination/rows.ts';
import { Refusal, type WriteBatch } from '../../state/coordination/write-batch.ts';
import type { StateCore } from '../../state/core.ts';
import { joinAction, leaveAction } from './actions.ts';
import { lockRows, type Place } from './rows.ts';

/** Registers the actions that join and leave the line for a lock. */
export function installLocks({ coordination }: Pick<StateCore, 'coordination'>): void {
  coordination.registerRows(lockRows);
  coordination.actions.register(joinAction, join);

  coordination.actions.register(leaveAction, (writeBatch, slot) => {
    const fence = fenceOf(writeBatch, 'lock', slot);

    if (fence !== undefined) {
      leave(writeBatch, fence);
    }
  });

  coordination.registerHolding('lock', {
    release: leave,
    isHeld: (writeBatch, fence) => writeBatch.get(lockRows.places, fence)?.isHeld === true,
  });
}

function join(writeBatch: WriteBatch, action: ActionOf<typeof joinAction>): void {
  const { name, lease, contender, value, onlyIfFree, timeMs } = action;
  const line = writeBatch.get(lockRows.lines, name) ?? [];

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
  writeBatch.set(lockRows.lines, name, [...line, fence]);
  writeBatch.set(lockRows.places, fence, {
    name,
    lease,
    contender,
    value: value.toString('latin1'),
    isHeld,
  });
}

function leave(writeBatch: WriteBatch, fence: number): void {
  const place = placeAt(writeBatch, fence);
  const line = (writeBatch.get(lockRows.lines, place.name) ?? []).filter(
    (other) => other !== fence,
  );
  const [heir] = line;

  removeHolding(writeBatch, place.lease, holdingOfSlot('lock', place));
  writeBatch.delete(lockRows.places, fence);

  if (heir === undefined) {
    writeBatch.delete(lockRows.lines, place.name);
    return;
  }

  writeBatch.set(lockRows.lines, place.name, line);

  if (place.isHeld) {
    writeBatch.set(lockRows.places, heir, { ...placeAt(writeBatch, heir), isHeld: true });
  }
}

function placeAt(writeBatch: WriteBatch, fence: number): Place {
  return defined(writeBatch.get(lockRows.places, fence), 'a contender has a place');
}

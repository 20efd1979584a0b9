/**
 * Locks are granted here. A lock is a FIFO queue of contenders, and the first is its holder. Each
 * contender gets its fencing token when it joins, so the lock is fair, its tokens rise from holder
 * to holder, and the commit that releases it also grants it to the next contender.
 */

import { defined } from '../../base/assert.ts';
import { limits } from '../../base/limits.ts';
import type { ActionOf } from '../../state/coordination/action.ts';
import { addHolding, fenceOf, removeHolding } from '../../state/coordination/holdings.ts';
import { holdingOfSlot } from '../../state/coordination/rows.ts';
import { Refusal, type WriteBatch } from '../../state/coordination/write-batch.ts';
import type { StateCore } from '../../state/core.ts';
import { joinAction, leaveAction } from './actions.ts';
import { type ContenderRow, lockRows } from './rows.ts';

/** Registers the actions that join and leave a lock's wait queue. */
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
    isHeld: (writeBatch, fence) => writeBatch.get(lockRows.contenders, fence)?.isHeld === true,
  });
}

function join(writeBatch: WriteBatch, action: ActionOf<typeof joinAction>): void {
  const { name, lease, contender, value, onlyIfFree, timeMs } = action;
  const waitQueue = writeBatch.get(lockRows.waitQueues, name) ?? [];

  if (fenceOf(writeBatch, 'lock', action) !== undefined) {
    return;
  }

  if (onlyIfFree && waitQueue.length > 0) {
    throw new Refusal('CONDITION_FAILED', 'The lock is held.');
  }

  if (waitQueue.length >= limits.maxContenders) {
    throw new Refusal('LIMIT_EXCEEDED', `A lock may have ${limits.maxContenders} contenders.`);
  }

  const fence = writeBatch.nextFence(timeMs);
  const isHeld = waitQueue.length === 0;

  addHolding(writeBatch, lease, holdingOfSlot('lock', action), { kind: 'lock', fence });
  writeBatch.set(lockRows.waitQueues, name, [...waitQueue, fence]);
  writeBatch.set(lockRows.contenders, fence, {
    name,
    lease,
    contender,
    value: value.toString('latin1'),
    isHeld,
  });
}

function leave(writeBatch: WriteBatch, fence: number): void {
  const row = contenderAt(writeBatch, fence);
  const waitQueue = (writeBatch.get(lockRows.waitQueues, row.name) ?? []).filter(
    (other) => other !== fence,
  );
  const [nextHolder] = waitQueue;

  removeHolding(writeBatch, row.lease, holdingOfSlot('lock', row));
  writeBatch.delete(lockRows.contenders, fence);

  if (nextHolder === undefined) {
    writeBatch.delete(lockRows.waitQueues, row.name);
    return;
  }

  writeBatch.set(lockRows.waitQueues, row.name, waitQueue);

  if (row.isHeld) {
    writeBatch.set(lockRows.contenders, nextHolder, {
      ...contenderAt(writeBatch, nextHolder),
      isHeld: true,
    });
  }
}

function contenderAt(writeBatch: WriteBatch, fence: number): ContenderRow {
  return defined(
    writeBatch.get(lockRows.contenders, fence),
    'every fencing token in a wait queue has a contender row',
  );
}

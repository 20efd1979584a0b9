/**
 * A task is ready, delayed, claimed or dead, and goes only by being finished or discarded. Each claim
 * has a fence of its own, and only that finishes the task, so a worker that has lost it cannot.
 */

import { defined } from '../../base/assert.ts';
import type { Key } from '../../base/environment.ts';
import { limits } from '../../base/limits.ts';
import type { ActionOf, Enqueue } from '../../state/coordination/action.ts';
import {
  addHolding,
  fenceOf,
  removeHolding,
  requireLease,
} from '../../state/coordination/holdings.ts';
import { holdingOfSlot, part, type Queue, rows, type Task } from '../../state/coordination/rows.ts';
import { nothing, Refusal, type WriteBatch } from '../../state/coordination/write-batch.ts';
import { endOfKeys } from '../../storage/mvcc/ranges.ts';
import { numberKey } from '../../storage/mvcc/record.ts';

const emptyQueue: Queue = { first: 0, next: 0, delayed: 0, claimed: 0, dead: 0 };

export function queueAt(writeBatch: WriteBatch, name: Key): Queue {
  return writeBatch.get(rows.queues, name) ?? emptyQueue;
}

export function taskAt(writeBatch: WriteBatch, id: Key): Task {
  return defined(writeBatch.get(rows.tasks, id), 'a task that is listed exists');
}

export function enqueue(writeBatch: WriteBatch, action: Enqueue): void {
  const { queue, data, delayMs, maxAttempts, backoffMs } = action;
  const id = writeBatch.nextTaskId();

  writeBatch.set(rows.tasks, id, { queue, attempts: 0, maxAttempts, backoffMs, error: '' });
  writeBatch.set(rows.payloads, id, data);
  schedule(writeBatch, queue, id, delayMs);
}

/** Does nothing if no task is ready, or if the slot has one already. */
export function claim(writeBatch: WriteBatch, action: ActionOf<'claim'>): void {
  const { name, lease, contender, timeMs } = action;
  const { first, next } = queueAt(writeBatch, name);

  requireLease(writeBatch, lease);

  if (first === next || fenceOf(writeBatch, 'claim', action) !== undefined) {
    return;
  }

  const id = defined(writeBatch.get(rows.ready, part(name) + first), 'ready tasks leave no gaps');
  const task = taskAt(writeBatch, id);
  const fence = writeBatch.nextFence(timeMs);

  addHolding(writeBatch, lease, holdingOfSlot('claim', action), { kind: 'claim', fence });
  writeBatch.delete(rows.ready, part(name) + first);
  writeBatch.set(rows.claims, fence, { name, lease, contender, task: id });
  writeBatch.set(rows.tasks, id, { ...task, attempts: task.attempts + 1 });
  count(writeBatch, name, { first: 1, claimed: 1 });
}

export function finish(writeBatch: WriteBatch, fence: number): void {
  remove(writeBatch, endClaim(writeBatch, fence));
}

export function fail(writeBatch: WriteBatch, fence: number, error: Key): void {
  const id = endClaim(writeBatch, fence);
  const task = taskAt(writeBatch, id);
  const { queue, attempts, maxAttempts, backoffMs } = task;

  writeBatch.set(rows.tasks, id, { ...task, error });

  if (attempts < maxAttempts) {
    const doubled = backoffMs * 2 ** Math.min(attempts - 1, 32);

    schedule(writeBatch, queue, id, Math.min(doubled, Math.max(backoffMs, limits.maxBackoffMs)));
  } else {
    writeBatch.set(rows.dead, part(queue) + id, nothing);
    count(writeBatch, queue, { dead: 1 });
  }
}

export function endDelay(writeBatch: WriteBatch, id: Key): void {
  const { queue } = taskAt(writeBatch, id);

  schedule(writeBatch, queue, id, 0);
  count(writeBatch, queue, { delayed: -1 });
}

export function revive(writeBatch: WriteBatch, id: Key): void {
  const task = takeDead(writeBatch, id);

  writeBatch.set(rows.tasks, id, { ...task, attempts: 0 });
  schedule(writeBatch, task.queue, id, 0);
}

export function discard(writeBatch: WriteBatch, id: Key): void {
  takeDead(writeBatch, id);
  remove(writeBatch, id);
}

/** The unfinished tasks whose ids come after one, as they could be enqueued again. */
export function* tasksAfter(
  writeBatch: WriteBatch,
  after: Key,
): Generator<[id: Key, task: Enqueue]> {
  for (const id of writeBatch.storedIds(rows.tasks, { start: `${after}\0`, end: endOfKeys })) {
    const { queue, maxAttempts, backoffMs } = taskAt(writeBatch, id);
    const data = writeBatch.get(rows.payloads, id) ?? nothing;

    yield [id, { kind: 'enqueue', queue, data, delayMs: 0, maxAttempts, backoffMs }];
  }
}

/** Above the ids of all tasks that were enqueued up to a revision, and below all later ones. */
export function lastIdAt(revision: number): Key {
  return `${numberKey(revision)}~`;
}

function schedule(writeBatch: WriteBatch, queue: Key, id: Key, delayMs: number): void {
  if (delayMs > 0) {
    writeBatch.setTimer(writeBatch.clock.nowMs + delayMs, 'task', id);
    count(writeBatch, queue, { delayed: 1 });
  } else {
    writeBatch.set(rows.ready, part(queue) + queueAt(writeBatch, queue).next, id);
    count(writeBatch, queue, { next: 1 });
  }
}

/** Returns the task's id. */
function endClaim(writeBatch: WriteBatch, fence: number): Key {
  const claimed = writeBatch.get(rows.claims, fence);

  if (claimed === undefined) {
    throw new Refusal('FENCED');
  }

  removeHolding(writeBatch, claimed.lease, holdingOfSlot('claim', claimed));
  writeBatch.delete(rows.claims, fence);
  count(writeBatch, claimed.name, { claimed: -1 });

  return claimed.task;
}

function takeDead(writeBatch: WriteBatch, id: Key): Task {
  const task = writeBatch.get(rows.tasks, id);

  if (task === undefined || writeBatch.get(rows.dead, part(task.queue) + id) === undefined) {
    throw new Refusal('NO_SUCH_TASK');
  }

  writeBatch.delete(rows.dead, part(task.queue) + id);
  count(writeBatch, task.queue, { dead: -1 });

  return task;
}

function remove(writeBatch: WriteBatch, id: Key): void {
  writeBatch.delete(rows.tasks, id);
  writeBatch.delete(rows.payloads, id);
}

/** A queue with no tasks takes no room. */
function count(writeBatch: WriteBatch, name: Key, steps: Partial<Queue>): void {
  const queue = { ...queueAt(writeBatch, name) };

  for (const [field, step] of Object.entries(steps)) {
    queue[field as keyof Queue] += step;
  }

  if (queue.next - queue.first + queue.delayed + queue.claimed + queue.dead === 0) {
    writeBatch.delete(rows.queues, name);
  } else {
    writeBatch.set(rows.queues, name, queue);
  }
}

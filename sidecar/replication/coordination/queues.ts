/**
 * A task is ready, delayed, claimed or dead, and goes only by being finished or discarded. Each claim
 * has a fence of its own, and only that finishes the task, so a worker that has lost it cannot.
 */

import { defined } from '../../base/assert.ts';
import type { Key } from '../../base/environment.ts';
import { limits } from '../../base/limits.ts';
import { endOfKeys } from '../../store/ranges.ts';
import { numberKey } from '../../store/record.ts';
import type { ActionOf, Enqueue } from './action.ts';
import { addHolding, fenceOf, removeHolding, requireLease } from './holdings.ts';
import { holdingOfSlot, part, type Queue, rows, type Task } from './records.ts';
import { nothing, Refusal, type Sheet } from './sheet.ts';

const emptyQueue: Queue = { first: 0, next: 0, delayed: 0, claimed: 0, dead: 0 };

export function queueAt(sheet: Sheet, name: Key): Queue {
  return sheet.get(rows.queues, name) ?? emptyQueue;
}

export function taskAt(sheet: Sheet, id: Key): Task {
  return defined(sheet.get(rows.tasks, id), 'a task that is listed exists');
}

export function enqueue(sheet: Sheet, action: Enqueue): void {
  const { queue, data, delayMs, maxAttempts, backoffMs } = action;
  const id = sheet.nextTaskId();

  sheet.set(rows.tasks, id, { queue, attempts: 0, maxAttempts, backoffMs, error: '' });
  sheet.set(rows.payloads, id, data);
  schedule(sheet, queue, id, delayMs);
}

/** Does nothing if no task is ready, or if the slot has one already. */
export function claim(sheet: Sheet, action: ActionOf<'claim'>): void {
  const { name, lease, contender, timeMs } = action;
  const { first, next } = queueAt(sheet, name);

  requireLease(sheet, lease);

  if (first === next || fenceOf(sheet, 'claim', action) !== undefined) {
    return;
  }

  const id = defined(sheet.get(rows.ready, part(name) + first), 'ready tasks leave no gaps');
  const task = taskAt(sheet, id);
  const fence = sheet.nextFence(timeMs);

  addHolding(sheet, lease, holdingOfSlot('claim', action), { kind: 'claim', fence });
  sheet.delete(rows.ready, part(name) + first);
  sheet.set(rows.claims, fence, { name, lease, contender, task: id });
  sheet.set(rows.tasks, id, { ...task, attempts: task.attempts + 1 });
  count(sheet, name, { first: 1, claimed: 1 });
}

export function finish(sheet: Sheet, fence: number): void {
  remove(sheet, endClaim(sheet, fence));
}

export function fail(sheet: Sheet, fence: number, error: Key): void {
  const id = endClaim(sheet, fence);
  const task = taskAt(sheet, id);
  const { queue, attempts, maxAttempts, backoffMs } = task;

  sheet.set(rows.tasks, id, { ...task, error });

  if (attempts < maxAttempts) {
    const doubled = backoffMs * 2 ** Math.min(attempts - 1, 32);

    schedule(sheet, queue, id, Math.min(doubled, Math.max(backoffMs, limits.maxBackoffMs)));
  } else {
    sheet.set(rows.dead, part(queue) + id, nothing);
    count(sheet, queue, { dead: 1 });
  }
}

export function endDelay(sheet: Sheet, id: Key): void {
  const { queue } = taskAt(sheet, id);

  schedule(sheet, queue, id, 0);
  count(sheet, queue, { delayed: -1 });
}

export function revive(sheet: Sheet, id: Key): void {
  const task = takeDead(sheet, id);

  sheet.set(rows.tasks, id, { ...task, attempts: 0 });
  schedule(sheet, task.queue, id, 0);
}

export function discard(sheet: Sheet, id: Key): void {
  takeDead(sheet, id);
  remove(sheet, id);
}

/** The unfinished tasks whose ids come after one, as they could be enqueued again. */
export function* tasksAfter(sheet: Sheet, after: Key): Generator<[id: Key, task: Enqueue]> {
  for (const id of sheet.storedIds(rows.tasks, { start: `${after}\0`, end: endOfKeys })) {
    const { queue, maxAttempts, backoffMs } = taskAt(sheet, id);
    const data = sheet.get(rows.payloads, id) ?? nothing;

    yield [id, { kind: 'enqueue', queue, data, delayMs: 0, maxAttempts, backoffMs }];
  }
}

/** Above the ids of all tasks that were enqueued up to a revision, and below all later ones. */
export function lastIdAt(revision: number): Key {
  return `${numberKey(revision)}~`;
}

function schedule(sheet: Sheet, queue: Key, id: Key, delayMs: number): void {
  if (delayMs > 0) {
    sheet.setTimer(sheet.clock.nowMs + delayMs, 'task', id);
    count(sheet, queue, { delayed: 1 });
  } else {
    sheet.set(rows.ready, part(queue) + queueAt(sheet, queue).next, id);
    count(sheet, queue, { next: 1 });
  }
}

/** Returns the task's id. */
function endClaim(sheet: Sheet, fence: number): Key {
  const claimed = sheet.get(rows.claims, fence);

  if (claimed === undefined) {
    throw new Refusal('FENCED');
  }

  removeHolding(sheet, claimed.lease, holdingOfSlot('claim', claimed));
  sheet.delete(rows.claims, fence);
  count(sheet, claimed.name, { claimed: -1 });

  return claimed.task;
}

function takeDead(sheet: Sheet, id: Key): Task {
  const task = sheet.get(rows.tasks, id);

  if (task === undefined || sheet.get(rows.dead, part(task.queue) + id) === undefined) {
    throw new Refusal('NO_SUCH_TASK');
  }

  sheet.delete(rows.dead, part(task.queue) + id);
  count(sheet, task.queue, { dead: -1 });

  return task;
}

function remove(sheet: Sheet, id: Key): void {
  sheet.delete(rows.tasks, id);
  sheet.delete(rows.payloads, id);
}

/** A queue with no tasks takes no room. */
function count(sheet: Sheet, name: Key, steps: Partial<Queue>): void {
  const queue = { ...queueAt(sheet, name) };

  for (const [field, step] of Object.entries(steps)) {
    queue[field as keyof Queue] += step;
  }

  if (queue.next - queue.first + queue.delayed + queue.claimed + queue.dead === 0) {
    sheet.delete(rows.queues, name);
  } else {
    sheet.set(rows.queues, name, queue);
  }
}

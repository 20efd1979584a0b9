/**
 * The replicated state of task queues. A task is ready, delayed, claimed or dead, and is removed
 * only when it is finished or discarded. Each claim has its own fencing token, which is needed to
 * finish the task, so a worker that has lost its claim cannot finish it.
 */

import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { ActionOf } from '../../state/coordination/action.ts';
import {
  addHolding,
  fenceOf,
  removeHolding,
  requireLease,
} from '../../state/coordination/holdings.ts';
import { holdingOfSlot, lengthPrefixed } from '../../state/coordination/rows.ts';
import type { Enqueue } from '../../state/coordination/task.ts';
import { emptyValue, Refusal, type WriteBatch } from '../../state/coordination/write-batch.ts';
import type { StateCore } from '../../state/core.ts';
import type { Range } from '../../storage/mvcc/ranges.ts';
import {
  claimAction,
  claimApartAction,
  discardAction,
  endDelaysAction,
  enqueueAction,
  failAction,
  finishAction,
  handBackAction,
  reviveAction,
} from './actions.ts';
import {
  type ClaimRow,
  claimAt,
  type QueueRow,
  queueAt,
  queueRows,
  readyTaskAt,
  type TaskRow,
  taskAt,
} from './rows.ts';
import {
  claimsOf,
  latestSuspectOf,
  leaseEndedError,
  nextClaimable,
  spareBystanders,
} from './suspects.ts';

/** Registers the actions that move tasks from one state to another. */
export function installQueues({ coordination }: Pick<StateCore, 'coordination'>): void {
  const { actions } = coordination;

  actions.register(enqueueAction, enqueue);
  actions.register(claimAction, (writeBatch, action) => claim(writeBatch, action, () => true));
  actions.register(claimApartAction, (writeBatch, action) =>
    claim(writeBatch, action, () => latestSuspectOf(writeBatch, action.lease) <= action.overdue),
  );
  actions.register(finishAction, (writeBatch, { fence }) => finish(writeBatch, fence));
  actions.register(failAction, (writeBatch, { fence, error }) => fail(writeBatch, fence, error));
  actions.register(handBackAction, (writeBatch, { lease, keep }) =>
    handBack(writeBatch, lease, keep),
  );
  actions.register(endDelaysAction, endDelays);
  actions.register(reviveAction, (writeBatch, { task }) => revive(writeBatch, task));
  actions.register(discardAction, (writeBatch, { task }) => discard(writeBatch, task));

  coordination.registerRows(queueRows);
  coordination.registerTimer('task', endDelay);
  coordination.registerTasks(tasksIn);
  coordination.registerHolding('claim', {
    release: (writeBatch, fence) => fail(writeBatch, fence, leaseEndedError),
    isHeld: (writeBatch, fence) => writeBatch.get(queueRows.claims, fence) !== undefined,
  });
  coordination.leaseEnding.listen((writeBatch, lease) => {
    if (writeBatch.areLeasesVoid) {
      handBack(writeBatch, lease, []);
    } else if (coordination.featureLevel >= 1) {
      spareBystanders(writeBatch, lease);
    }
  });
}

function enqueue(writeBatch: WriteBatch, action: Enqueue): void {
  const { queue, data, delayMs, maxAttempts, backoffMs } = action;
  const id = writeBatch.nextTaskId();

  writeBatch.set(queueRows.tasks, id, { queue, attempts: 0, maxAttempts, backoffMs, error: '' });
  writeBatch.set(queueRows.payloads, id, data);
  schedule(writeBatch, queue, id, delayMs);
}

/** Does nothing if no task is ready for the lease, or if the slot has already claimed one. */
function claim(
  writeBatch: WriteBatch,
  action: Omit<ActionOf<typeof claimAction>, 'kind'>,
  mayTakeSuspect: () => boolean,
): void {
  const { name, lease, contender, timeMs } = action;
  const { first } = queueAt(writeBatch, name);

  requireLease(writeBatch, lease);

  const number = nextClaimable(writeBatch, name, mayTakeSuspect);

  if (number === undefined || fenceOf(writeBatch, 'claim', action) !== undefined) {
    return;
  }

  const id = readyTaskAt(writeBatch, name, number);
  const task = taskAt(writeBatch, id);
  const fence = writeBatch.nextFence(timeMs);

  addHolding(writeBatch, lease, holdingOfSlot('claim', action), { kind: 'claim', fence });

  // The suspect that was passed over fills the gap.
  if (number > first) {
    const passedOver = readyTaskAt(writeBatch, name, first);

    writeBatch.set(queueRows.ready, lengthPrefixed(name) + number, passedOver);
  }

  writeBatch.delete(queueRows.ready, lengthPrefixed(name) + first);
  writeBatch.set(queueRows.claims, fence, { name, lease, contender, task: id });
  writeBatch.set(queueRows.tasks, id, { ...task, attempts: task.attempts + 1 });
  count(writeBatch, name, { first: 1, claimed: 1 });
}

function finish(writeBatch: WriteBatch, fence: number): void {
  remove(writeBatch, endClaim(writeBatch, fence));
}

function fail(writeBatch: WriteBatch, fence: number, error: Key): void {
  const id = endClaim(writeBatch, fence);
  const task = taskAt(writeBatch, id);
  const { queue, attempts, maxAttempts, backoffMs } = task;

  writeBatch.set(queueRows.tasks, id, { ...task, error });

  if (attempts < maxAttempts) {
    const doubled = backoffMs * 2 ** Math.min(attempts - 1, 32);

    schedule(writeBatch, queue, id, Math.min(doubled, Math.max(backoffMs, limits.maxBackoffMs)));
  } else {
    writeBatch.set(queueRows.dead, lengthPrefixed(queue) + id, emptyValue);
    count(writeBatch, queue, { dead: 1 });
  }
}

/** Returns a lease's tasks to the front of their queues, as if they had not been claimed. */
function handBack(writeBatch: WriteBatch, lease: Key, keep: readonly number[]): void {
  const kept = new Set(keep);
  const newestFirst = claimsOf(writeBatch, lease).sort((left, right) => right - left);

  for (const fence of newestFirst.filter((each) => !kept.has(each))) {
    const claimed = claimAt(writeBatch, fence);
    const task = taskAt(writeBatch, claimed.task);
    const { first } = queueAt(writeBatch, task.queue);

    writeBatch.set(queueRows.tasks, claimed.task, { ...task, attempts: task.attempts - 1 });
    writeBatch.set(queueRows.ready, lengthPrefixed(task.queue) + (first - 1), claimed.task);
    count(writeBatch, task.queue, { first: -1 });
    removeClaim(writeBatch, fence, claimed);
  }
}

function endDelays(
  writeBatch: WriteBatch,
  { dueMs, tasks }: ActionOf<typeof endDelaysAction>,
): void {
  for (const id of tasks) {
    if (writeBatch.hasTimer(dueMs, 'task', id)) {
      writeBatch.clearTimer(dueMs, 'task', id);
      endDelay(writeBatch, id);
    }
  }
}

function endDelay(writeBatch: WriteBatch, id: Key): void {
  const { queue } = taskAt(writeBatch, id);

  schedule(writeBatch, queue, id, 0);
  count(writeBatch, queue, { delayed: -1 });
}

function revive(writeBatch: WriteBatch, id: Key): void {
  const task = takeDead(writeBatch, id);

  writeBatch.revivedTasks.push({ queue: task.queue, id });
  writeBatch.set(queueRows.tasks, id, { ...task, attempts: 0 });
  schedule(writeBatch, task.queue, id, 0);
}

function discard(writeBatch: WriteBatch, id: Key): void {
  takeDead(writeBatch, id);
  remove(writeBatch, id);
}

/** The unfinished tasks in a range of ids, each as the action that would enqueue it again. */
export function* tasksIn(writeBatch: WriteBatch, ids: Range): Generator<[id: Key, task: Enqueue]> {
  for (const id of writeBatch.storedIds(queueRows.tasks, ids)) {
    const { queue, maxAttempts, backoffMs } = taskAt(writeBatch, id);
    const data = writeBatch.get(queueRows.payloads, id) ?? emptyValue;

    yield [id, { kind: 'enqueue', queue, data, delayMs: 0, maxAttempts, backoffMs }];
  }
}

function schedule(writeBatch: WriteBatch, queue: Key, id: Key, delayMs: number): void {
  if (delayMs > 0) {
    writeBatch.setTimer(writeBatch.clock.nowMs + delayMs, 'task', id);
    count(writeBatch, queue, { delayed: 1 });
  } else {
    writeBatch.set(queueRows.ready, lengthPrefixed(queue) + queueAt(writeBatch, queue).next, id);
    count(writeBatch, queue, { next: 1 });
  }
}

/** Returns the task's id. */
function endClaim(writeBatch: WriteBatch, fence: number): Key {
  const claimed = writeBatch.get(queueRows.claims, fence);

  if (claimed === undefined || writeBatch.areLeasesVoid) {
    throw new Refusal('FENCED');
  }

  removeClaim(writeBatch, fence, claimed);

  return claimed.task;
}

function removeClaim(writeBatch: WriteBatch, fence: number, claimed: ClaimRow): void {
  removeHolding(writeBatch, claimed.lease, holdingOfSlot('claim', claimed));
  writeBatch.delete(queueRows.claims, fence);
  count(writeBatch, claimed.name, { claimed: -1 });
}

function takeDead(writeBatch: WriteBatch, id: Key): TaskRow {
  const task = writeBatch.get(queueRows.tasks, id);

  if (
    task === undefined ||
    writeBatch.get(queueRows.dead, lengthPrefixed(task.queue) + id) === undefined
  ) {
    throw new Refusal('NO_SUCH_TASK');
  }

  writeBatch.delete(queueRows.dead, lengthPrefixed(task.queue) + id);
  count(writeBatch, task.queue, { dead: -1 });

  return task;
}

function remove(writeBatch: WriteBatch, id: Key): void {
  writeBatch.endedTasks.push({ queue: taskAt(writeBatch, id).queue, id });
  writeBatch.delete(queueRows.tasks, id);
  writeBatch.delete(queueRows.payloads, id);
}

/** Adds to a queue's counters, and deletes its row once it has no tasks. */
function count(writeBatch: WriteBatch, name: Key, steps: Partial<QueueRow>): void {
  const queue = { ...queueAt(writeBatch, name) };

  for (const [field, step] of Object.entries(steps)) {
    queue[field as keyof QueueRow] += step;
  }

  if (queue.next - queue.first + queue.delayed + queue.claimed + queue.dead === 0) {
    writeBatch.delete(queueRows.queues, name);
  } else {
    writeBatch.set(queueRows.queues, name, queue);
  }
}

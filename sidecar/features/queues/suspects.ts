/**
 * Keeps a task that crashes its process from taking others to the dead letters.
 *
 * A task is a suspect if its last attempt ended with its worker's lease. A process is given one
 * suspect at a time, so the tasks that were lost together are not lost together again. Other tasks
 * still run beside a suspect, since most crashes are no task's fault and must not stall the queue.
 * For the same reason, `SlowSuspects` limits how long one suspect holds up the next.
 *
 * All of this is derived from rows that feature level 0 knows, because a linked site at that level
 * refuses any other.
 */

import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import { lengthPrefixed, ownerOf, rows } from '../../state/coordination/rows.ts';
import type { WriteBatch } from '../../state/coordination/write-batch.ts';
import { rangeOf } from '../../storage/mvcc/ranges.ts';
import { claimAt, queueAt, queueRows, readyTaskAt, type TaskRow, taskAt } from './rows.ts';

/** Stored with the task, where it also marks a suspect. */
export const leaseEndedError = "Its worker's lease ended.";

// These affect what is stored, so all members must agree on them.
const maxPassedOver = 1000;
const maxOwnerHoldings = 2 * limits.maxHoldings;
/** A suspect that was lost beside other tasks has at least this many attempts. */
const minSharedAttempts = 3;

/** The fences of the tasks that are claimed under a lease. */
export function claimsOf(writeBatch: WriteBatch, lease: Key): number[] {
  return fencesIn(writeBatch, writeBatch.idsWith(rows.holdings, `${lengthPrefixed(lease)}claim`));
}

/** The number of the queue's first ready task, or of the first that is no suspect. */
export function nextClaimable(
  writeBatch: WriteBatch,
  queue: Key,
  mayTakeSuspect: () => boolean,
): number | undefined {
  const { first, next } = queueAt(writeBatch, queue);

  for (let number = first; number < Math.min(next, first + maxPassedOver + 1); number += 1) {
    if (!isSuspectAt(writeBatch, queue, number) || (number === first && mayTakeSuspect())) {
      return number;
    }
  }

  return undefined;
}

/** Whether the queue's ready task with that number is a suspect. */
export function isSuspectAt(writeBatch: WriteBatch, queue: Key, number: number): boolean {
  return isSuspect(taskAt(writeBatch, readyTaskAt(writeBatch, queue, number)));
}

/** The fence of the latest suspect that the lease's process is running. Zero if there is none. */
export function latestSuspectOf(writeBatch: WriteBatch, lease: Key): number {
  const suspects = claimsOfOwner(writeBatch, lease).filter((fence) =>
    isSuspect(taskAt(writeBatch, claimAt(writeBatch, fence).task)),
  );

  return Math.max(0, ...suspects);
}

/**
 * Call before a lease ends. If its process was running several tasks, any of them may be the cause,
 * so those on their last attempt get another.
 */
export function spareBystanders(writeBatch: WriteBatch, lease: Key): void {
  const own = claimsOf(writeBatch, lease);
  const all = new Set(own.length > 0 ? [...own, ...claimsOfOwner(writeBatch, lease)] : []);

  for (const fence of all.size > 1 ? all : []) {
    const { task: id } = claimAt(writeBatch, fence);
    const task = taskAt(writeBatch, id);
    const { attempts, maxAttempts } = task;

    if (attempts >= maxAttempts && (!isSuspect(task) || attempts < minSharedAttempts)) {
      writeBatch.set(queueRows.tasks, id, { ...task, maxAttempts: attempts + 1 });
    }
  }
}

function isSuspect({ error }: TaskRow): boolean {
  return error === leaseEndedError;
}

/** The fences of the tasks that are claimed under any lease of the lease's process. */
function claimsOfOwner(writeBatch: WriteBatch, lease: Key): number[] {
  const owner = ownerOf(lease) ?? lease;
  const range = rangeOf('', '', lengthPrefixed(lease).slice(0, 1 + owner.length));

  return fencesIn(writeBatch, writeBatch.firstStoredIds(rows.holdings, range, maxOwnerHoldings));
}

function fencesIn(writeBatch: WriteBatch, holdingIds: readonly Key[]): number[] {
  return holdingIds.flatMap((id) => {
    const holding = writeBatch.get(rows.holdings, id);

    return holding?.kind === 'claim' ? holding.fence : [];
  });
}

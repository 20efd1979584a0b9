/** Checks that no delete, expiry or finish of a task is undone without being listed. */

import type { MemberData, PhaseRecord, TrackedTransaction } from '../records.ts';
import { isPromised } from './promises.ts';
import { isApplied, isExported, isListed, nameOf } from './transactions.ts';

export function* checkRemovals(phase: PhaseRecord, data: MemberData): Iterable<string> {
  for (const removal of phase.transactions.filter(({ kind }) => kind === 'delete')) {
    const { key = '' } = removal;
    const isAccountedFor = isListed(key, data) || isExported(removal, phase);
    const mustBeGone =
      isApplied(removal, data) || (isPromised(removal, phase.operations) && !isAccountedFor);

    if (mustBeGone && key in data.keys) {
      yield `${nameOf(removal)} removed ${key}, which is back`;
    }
  }
}

export function* checkExpiries(phase: PhaseRecord, data: MemberData): Iterable<string> {
  const listed = new Set(data.conflicts.flatMap(({ expiringKeys }) => expiringKeys));

  for (const expiry of phase.transactions.filter(({ kind }) => kind === 'expiry')) {
    const { key = '' } = expiry;
    // A key that has expired where a journal was truncated is listed as a delete.
    const isAccountedFor =
      listed.has(key) || truncatedIn(data).some(({ writtenKeys }) => writtenKeys.includes(key));

    if (isKeptOrListed(expiry, phase) && key in data.keys && !isAccountedFor) {
      yield `the expiry of ${key} was acknowledged, but is undone and not listed`;
    }
  }

  for (const key of Object.keys(data.keys).filter((each) => each.startsWith('session/'))) {
    yield `${key} has lost its TTL`;
  }
}

/** The queue has been drained, so a task whose finish was undone has been finished once more. */
export function* checkTasks(phase: PhaseRecord, data: MemberData): Iterable<string> {
  const { transactions } = phase;
  const listedIds = data.conflicts.flatMap(({ endedTaskIds }) => endedTaskIds);
  const enqueues = transactions.filter(({ kind }) => kind === 'enqueue');

  for (const enqueue of enqueues) {
    const finishes = transactions.filter(({ task }) => task?.enqueuedBy === enqueue.number);
    const ids = new Set(finishes.map(({ task }) => task?.id));
    const applied = finishes.filter((finish) => isApplied(finish, data));
    const promised = finishes.filter((finish) => isKeptOrListed(finish, phase));
    const listed = listedIds.filter((id) => ids.has(id));

    if (applied.length > Number(isApplied(enqueue, data))) {
      yield `the task of ${nameOf(enqueue)} has ${applied.length} applied finishes`;
    }

    // A task that was enqueued after a fork has another id in each history, which only a journal links.
    const isTruncated = truncatedIn(data).length > 0;
    const unlisted = isTruncated ? ids.size : 1;
    // Nor does a truncated history show that it finished a task which the primary has finished too.
    const early = promised.filter(({ isAfterMerges }) => !isAfterMerges);
    const traceless = isTruncated
      ? early.length - new Set(early.map(({ task }) => task?.id)).size
      : 0;

    if (promised.length > unlisted + listed.length + traceless) {
      yield `the task of ${nameOf(enqueue)} was finished ${promised.length} times, ` +
        `of which ${listed.length} are listed`;
    }

    if (isApplied(enqueue, data) && finishes.length === 0) {
      yield `the task of ${nameOf(enqueue)} never ran`;
    }
  }

  for (const { task } of transactions) {
    if (task !== undefined && !enqueues.some(({ number }) => number === task.enqueuedBy)) {
      yield `the task of enqueue ${task.enqueuedBy}, from an earlier phase, ran again`;
    }
  }
}

/** Whether an expiry or a finish must hold or be listed. One in a copy that is kept for export is not. */
function isKeptOrListed(transaction: TrackedTransaction, phase: PhaseRecord): boolean {
  const mayBeExported = phase.after.some(
    ({ site, exports }) =>
      exports.length > 0 && transaction.calls.some(({ sites }) => sites.includes(site)),
  );

  return isPromised(transaction, phase.operations) && !mayBeExported;
}

/** A journal of any size begins where its site last copied, so it may not reach back to a fork. */
function truncatedIn({ conflicts }: MemberData): MemberData['conflicts'] {
  return conflicts.filter(({ cause }) => cause === 'truncated');
}

/**
 * The final check, once everything has healed. It is black-box: it uses only what apps were told
 * and what they can read.
 */

import { isDeepStrictEqual } from 'node:util';
import { blankCommit } from '../../base/blank-commit.ts';
import type { ListedConflict } from '../../features/merging/conflict-list.ts';
import type { TentativeOutcome } from '../../features/merging/service.ts';
import type { Committed } from '../../shard/requests/commit-request.ts';
import { check } from '../checkers/violation.ts';
import { type Chore, checkChores } from './chores.ts';
import type { Federation } from './federation.ts';
import { conflictsAt, keysAt, tasksAt } from './member-data.ts';
import { checkMessages } from './messages.ts';
import type { RunFacts } from './run-facts.ts';
import {
  accounts,
  extrasOf,
  markerKeyOf,
  openingStock,
  removedKeyOf,
  type TrackedTransaction,
  type TransactionKind,
} from './transactions.ts';

type KeyValues = Record<string, string>;

export function audit(
  federation: Federation,
  transactions: readonly TrackedTransaction[],
  chores: readonly Chore[],
  facts: RunFacts,
): void {
  const [first] = federation.sites[0].machines;
  const keys = keysAt(federation, first);
  const conflicts = conflictsAt(federation, first);
  const tasks = tasksAt(first);

  for (const machine of federation.machines) {
    const comparisons = {
      keys: [keysAt(federation, machine), keys],
      conflicts: [conflictsAt(federation, machine), conflicts].map((list) =>
        facts.isCurrent ? list : list.map(asAtLevelZero),
      ),
      tasks: [tasksAt(machine), tasks],
      'count of conflicts': [machine.status?.conflicts, conflicts.length],
    };

    for (const [what, [own, firsts]] of Object.entries(comparisons)) {
      check(
        isDeepStrictEqual(own, firsts),
        'equal state',
        () => `${machine.name} differs from ${first.name} in its ${what}`,
      );
    }
  }

  const applied = transactions.filter((transaction) => markerKeyOf(transaction) in keys);

  checkOnce(transactions, keys, conflicts, facts);
  checkNothingLost(federation, transactions, keys, conflicts, facts);
  checkInvariants(applied, keys);
  checkMessages(federation, transactions, applied, conflicts, facts);
  checkTasks(
    applied,
    tasks.map(({ data }) => data),
  );

  if (!facts.isCurrent) {
    return;
  }

  // Nothing of such a copy is merged or listed.
  if (!facts.exports.some(({ reason }) => reason.includes('no longer goes back'))) {
    checkRemovals(transactions, keys, conflicts);
    checkChores(chores, keys, tasks, conflicts);
  }

  checkPrimary(federation, facts);

  if (facts.keepsKeys) {
    checkIdempotencyKeys(federation, transactions, keys);
  }
}

function asAtLevelZero(conflict: ListedConflict): ListedConflict {
  return { ...conflict, expiries: [], endedTasks: [], revivedTasks: [] };
}

function isPromised({ isAcknowledged, mayBeGivenUp }: TrackedTransaction): boolean {
  return isAcknowledged && !mayBeGivenUp;
}

function conflictsOf(
  transaction: TrackedTransaction,
  conflicts: readonly ListedConflict[],
): ListedConflict[] {
  return conflicts.filter(({ writes }) =>
    writes.some(({ key }) => key === markerKeyOf(transaction)),
  );
}

function checkOnce(
  transactions: readonly TrackedTransaction[],
  keys: KeyValues,
  conflicts: readonly ListedConflict[],
  { hasRecovered, hasCopiedAtLevelZero }: RunFacts,
): void {
  for (const transaction of transactions) {
    const times = Number(keys[markerKeyOf(transaction)] ?? 0);
    // A conflict listed as `inexact` or `truncated` may or may not have been applied in this
    // history, so it is not counted.
    const listed = conflictsOf(transaction, conflicts).filter(
      ({ cause }) => cause === 'changed' || cause === 'bounds',
    );
    const losses = listed.filter(({ settlement }) => settlement === 'kept-survivor').length;

    // Each of a payment's two commits may lose. At feature level 0, a copy leaves its key behind.
    // The commit that applies a conflict may lose too, and is then listed beside that conflict.
    const isOnce =
      transaction.kind === 'payment'
        ? times <= (hasCopiedAtLevelZero ? 2 : 1)
        : times + Math.min(1, losses) <= 1 &&
          (listed.length <= 1 || transaction.isResolved === true);

    check(
      times === 0 || !transaction.isGivenUp,
      'exactly-once',
      () => `transaction ${transaction.number} was given up, and applied`,
    );
    check(
      isOnce,
      'exactly-once',
      () =>
        `${transaction.kind} ${transaction.number} was applied ${times} times ` +
        `and listed ${listed.length} times`,
    );
    // A forced recovery commits the survivor's whole log, including entries that the old epoch may
    // have replaced or aborted.
    check(
      times === 0 || !transaction.isRefused || hasRecovered,
      'exactly-once',
      () => `transaction ${transaction.number} was refused, and applied`,
    );
  }
}

function checkNothingLost(
  federation: Federation,
  transactions: readonly TrackedTransaction[],
  keys: KeyValues,
  conflicts: readonly ListedConflict[],
  { exports }: RunFacts,
): void {
  for (const transaction of transactions.filter(isPromised)) {
    const markerKey = markerKeyOf(transaction);
    const listed = conflictsOf(transaction, conflicts);
    const stored = Buffer.concat([Buffer.from([0, markerKey.length]), Buffer.from(markerKey)]);

    check(
      markerKey in keys || listed.length > 0 || exports.some(({ file }) => file.includes(stored)),
      'no silent loss',
      () =>
        `transaction ${transaction.number} was acknowledged, ` +
        'but is not applied, listed or kept for export',
    );

    const { ticket } = transaction;

    // A payment's ticket may be for a repeat, which has no effect of its own.
    if (ticket !== undefined && transaction.kind !== 'payment') {
      const { outcome } = federation.require<TentativeOutcome>(
        federation.random.pick(federation.machines),
        (services, reply) => services.merging.awaitOutcome(ticket, 0, reply),
      );
      const isListed = listed.some(({ id }) => id === ticket);
      const expected = isListed ? 'conflict' : markerKey in keys ? 'applied' : 'pending';

      check(
        outcome === expected || (outcome === 'conflict' && transaction.isResolved === true),
        'exactly-once',
        () => `transaction ${transaction.number} is reported as ${outcome}, not ${expected}`,
      );
    }
  }
}

function checkInvariants(applied: readonly TrackedTransaction[], keys: KeyValues): void {
  const numberAt = (key: string): number => Number(keys[key] ?? 0);
  const numbersOf = (...kinds: TransactionKind[]): number[] =>
    applied.filter(({ kind }) => kinds.includes(kind)).map(({ number }) => number);
  const sorted = (numbers: readonly number[]): number[] =>
    numbers.toSorted((left, right) => left - right);

  const chain: number[] = [];

  for (let link = numberAt('chain'); link > 0; link = numberAt(`follows/${link}`)) {
    chain.push(link);
  }

  const invariants = {
    'the stock is what the sales left':
      numberAt('stock') === openingStock - numbersOf('sale').length,
    'the stock keeps its bound': numberAt('stock') >= 0,
    'the accounts add up': accounts.reduce((sum, key) => sum + numberAt(key), 0) === 0,
    'the chain has every link': isDeepStrictEqual(sorted(chain), numbersOf('link')),
    'no seat is booked twice': sorted(
      numbersOf('booking').map((number) => numberAt(`seat/${number}`)),
    ).every((seat, index) => seat === index),
    'the tally counts every transaction': numberAt('tally') === numbersOf('tally', 'call').length,
    'each payment is counted':
      numberAt('paid') ===
      numbersOf('payment').reduce((sum, number) => sum + numberAt(markerKeyOf({ number })), 0),
    'every session has expired': !Object.keys(keys).some((key) => key.startsWith('session/')),
    'each note is from a transaction': [0, 1, 2].every((index) =>
      [0, ...numbersOf('note')].includes(numberAt(`note/${index}`)),
    ),
  };

  for (const [what, holds] of Object.entries(invariants)) {
    check(holds, 'strict serializability', () => `this invariant is broken: ${what}`);
  }
}

/** A task that is gone and has no acknowledged end may have been finished with an unknown outcome. */
function checkTasks(applied: readonly TrackedTransaction[], tasks: readonly string[]): void {
  const jobs = new Set(
    applied.filter(({ kind }) => kind === 'job').map(({ number }) => String(number)),
  );

  for (const task of tasks) {
    check(
      jobs.delete(task),
      'exactly-once',
      () => `task ${task} is there twice, or without its transaction`,
    );
  }
}

/** Where the journal is truncated, a marker's conflict does not list the rest of its transaction. */
function checkRemovals(
  transactions: readonly TrackedTransaction[],
  keys: KeyValues,
  conflicts: readonly ListedConflict[],
): void {
  const listed = new Set(conflicts.flatMap(({ writes }) => writes.map(({ key }) => key)));

  for (const removal of transactions.filter(
    (each) => each.kind === 'removal' && isPromised(each),
  )) {
    const key = removedKeyOf(removal);

    check(
      !(key in keys) || listed.has(key),
      'no silent loss',
      () => `transaction ${removal.number} deleted ${key}, which is back and not listed`,
    );
  }
}

function checkPrimary({ sites: [{ status }] }: Federation, { promotions }: RunFacts): void {
  const term = status?.term ?? 1;

  check(
    term <= 1 + promotions,
    'one leader',
    () => `the term is ${term} after ${promotions} promotions`,
  );
}

/** Every site must have the key of each payment that took effect, with its result, and no other. */
function checkIdempotencyKeys(
  federation: Federation,
  transactions: readonly TrackedTransaction[],
  keys: KeyValues,
): void {
  for (const payment of transactions.filter(({ kind }) => kind === 'payment')) {
    const request = { ...blankCommit, ...extrasOf(payment), messages: [] };
    const isApplied = markerKeyOf(payment) in keys;
    const { name, machines } = federation.random.pick(federation.sites);
    const { replayed, sums } = federation.require<Committed>(machines[0], (services, reply) =>
      services.commit(request, reply),
    );
    const [told, again] = payment.sums;

    check(
      replayed === isApplied,
      'exactly-once',
      () => `${name} ${replayed ? 'has' : 'lacks'} the key of transaction ${payment.number}`,
    );
    check(
      !isApplied ||
        payment.ticket !== undefined ||
        !told ||
        again !== told ||
        !isPromised(payment) ||
        String(sums) !== '',
      'exactly-once',
      () => `${name} lacks the result of transaction ${payment.number}`,
    );
  }
}

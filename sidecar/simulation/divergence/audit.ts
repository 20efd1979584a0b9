/**
 * The final check, once everything has healed. It is black-box: it uses only what apps were told
 * and what they can read.
 */

import { isDeepStrictEqual } from 'node:util';
import type { ListedConflict } from '../../features/merging/conflict-list.ts';
import type { TentativeOutcome } from '../../features/merging/service.ts';
import { check } from '../checkers/violation.ts';
import type { Federation } from './federation.ts';
import { backupAt, conflictsAt, keysAt, messagesAt } from './member-data.ts';
import {
  accounts,
  markerKeyOf,
  openingStock,
  type TrackedTransaction,
  type TransactionKind,
  topic,
} from './transactions.ts';

type KeyValues = Record<string, string>;

export interface RunFacts {
  /** Whether any group went through a forced recovery. */
  readonly hasRecovered: boolean;
  /** The keys written by transactions that lost a merge in any history. */
  readonly keysOfLosers: ReadonlySet<string>;
}

export function audit(
  federation: Federation,
  transactions: readonly TrackedTransaction[],
  facts: RunFacts,
): void {
  const [first] = federation.sites[0].machines;
  const keys = keysAt(federation, first);
  const conflicts = conflictsAt(federation, first);

  for (const machine of federation.machines) {
    const isEqual =
      isDeepStrictEqual(keysAt(federation, machine), keys) &&
      isDeepStrictEqual(conflictsAt(federation, machine), conflicts) &&
      machine.status?.conflicts === conflicts.length;

    check(isEqual, 'equal state', () => `${machine.name} differs from ${first.name}`);
  }

  const applied = transactions.filter((transaction) => markerKeyOf(transaction) in keys);

  checkOnce(transactions, keys, conflicts, facts.hasRecovered);
  checkNothingLost(federation, transactions, keys, conflicts);
  checkInvariants(applied, keys);
  checkMessages(federation, transactions, applied, facts);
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
  hasRecovered: boolean,
): void {
  for (const transaction of transactions) {
    const times = Number(keys[markerKeyOf(transaction)] ?? 0);
    // A conflict listed as `inexact` or `truncated` may or may not have been applied in this
    // history, so it is not counted.
    const listed = conflictsOf(transaction, conflicts).filter(
      ({ cause }) => cause === 'changed' || cause === 'bounds',
    );
    const losses = listed.filter(({ settlement }) => settlement === 'kept-survivor').length;

    check(
      times + losses <= 1 && listed.length <= 1,
      'exactly-once',
      () =>
        `transaction ${transaction.number} was applied ${times} times ` +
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
): void {
  const exports = federation.machines.flatMap((machine) =>
    (machine.status?.diverged ?? []).map(({ id }) => backupAt(federation, machine, id)),
  );

  for (const transaction of transactions.filter(({ isAcknowledged }) => isAcknowledged)) {
    const markerKey = markerKeyOf(transaction);
    const listed = conflictsOf(transaction, conflicts);
    const stored = Buffer.concat([Buffer.from([0, markerKey.length]), Buffer.from(markerKey)]);

    check(
      markerKey in keys || listed.length > 0 || exports.some((file) => file.includes(stored)),
      'no silent loss',
      () =>
        `transaction ${transaction.number} was acknowledged, ` +
        'but is not applied, listed or kept for export',
    );

    const { ticket } = transaction;

    if (ticket !== undefined) {
      const { outcome } = federation.require<TentativeOutcome>(
        federation.random.pick(federation.machines),
        (services, reply) => services.merging.awaitOutcome(ticket, 0, reply),
      );
      const isListed = listed.some(({ id }) => id === ticket);
      const expected = isListed ? 'conflict' : markerKey in keys ? 'applied' : 'pending';

      check(
        outcome === expected,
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
    'each note is from a transaction': [0, 1, 2].every((index) =>
      [0, ...numbersOf('note')].includes(numberAt(`note/${index}`)),
    ),
  };

  for (const [what, holds] of Object.entries(invariants)) {
    check(holds, 'strict serializability', () => `this invariant is broken: ${what}`);
  }
}

function checkMessages(
  federation: Federation,
  transactions: readonly TrackedTransaction[],
  applied: readonly TrackedTransaction[],
  { hasRecovered, keysOfLosers }: RunFacts,
): void {
  const isTruncated = federation.sites.some(({ status }) => status?.messageGaps);

  for (const { name, machines } of federation.sites) {
    const heard = messagesAt(federation, machines[0], topic).map(Number);
    const lastByWriter = new Map<number, number>();
    const isComplete = !isTruncated && !(hasRecovered && federation.sites.length > 1);

    check(
      new Set(heard).size === heard.length || !isComplete,
      'feeds',
      () => `${name} has delivered a message twice`,
    );

    for (const { number } of isComplete ? applied : []) {
      check(
        heard.includes(number) || heard.includes(-number),
        'feeds',
        () => `${name} lacks the message of transaction ${number}`,
      );
    }

    const inOrder = heard
      .flatMap((number) => transactions[number - 1] ?? [])
      .filter((transaction) => transaction.isAcknowledged && transaction.ticket === undefined)
      .filter((transaction) => !keysOfLosers.has(markerKeyOf(transaction)));

    for (const { number, writer } of isComplete && !hasRecovered ? inOrder : []) {
      const last = lastByWriter.get(writer) ?? 0;

      check(
        number > last,
        'sender order',
        () => `${name} delivered transaction ${number} after ${last}`,
      );
      lastByWriter.set(writer, number);
    }
  }
}

/** Checks, by their markers, that transactions took effect once and whole, or are accounted for. */

import {
  accounts,
  hasMarker,
  type MemberData,
  markerOf,
  type PhaseRecord,
  type TrackedTransaction,
} from '../records.ts';
import { isPromised, mustBeGivenUp } from './promises.ts';

export function isApplied(transaction: TrackedTransaction, { keys }: MemberData): boolean {
  return markerOf(transaction) in keys;
}

export function isExported(transaction: TrackedTransaction, { after }: PhaseRecord): boolean {
  return after.some(({ exports }) => exports.some((copy) => copy.includes(markerOf(transaction))));
}

export function isListed(key: string, { conflicts }: MemberData): boolean {
  return conflicts.some(({ writtenKeys }) => writtenKeys.includes(key));
}

export function nameOf({ kind, number }: TrackedTransaction): string {
  return `${kind} ${number}`;
}

export function* checkOnce(
  { transactions, operations }: PhaseRecord,
  { keys, conflicts }: MemberData,
): Iterable<string> {
  // An `inexact` or `truncated` conflict may be of a transaction that was applied.
  const lostKeys = conflicts
    .filter(({ cause }) => cause === 'changed' || cause === 'bounds')
    .flatMap(({ writtenKeys }) => writtenKeys);

  for (const transaction of transactions) {
    const marker = markerOf(transaction);
    const times = Number(keys[marker] ?? 0);
    const losses = lostKeys.filter((key) => key === marker).length;
    const isRefused = transaction.calls.every(({ outcome }) => outcome === 'refused');

    if (times + losses > 1) {
      yield `${nameOf(transaction)} was applied ${times} times, and lost ${losses} times`;
    }

    // A forced recovery may apply a request that the old epoch aborted.
    if (times > 0 && isRefused && !operations.hasRecovered) {
      yield `${nameOf(transaction)} was refused, and applied`;
    }

    if (times > 0 && mustBeGivenUp(transaction, operations)) {
      yield `${nameOf(transaction)} has outlived the restore`;
    }
  }
}

export function* checkNothingLost(phase: PhaseRecord, data: MemberData): Iterable<string> {
  for (const transaction of phase.transactions.filter(hasMarker)) {
    const isAccountedFor =
      isApplied(transaction, data) ||
      isListed(markerOf(transaction), data) ||
      isExported(transaction, phase);

    if (isPromised(transaction, phase.operations) && !isAccountedFor) {
      yield `${nameOf(transaction)} was acknowledged, but is not applied, listed or kept for export`;
    }
  }
}

export function* checkInvariants(
  { before, transactions }: PhaseRecord,
  data: MemberData,
): Iterable<string> {
  const balance = accounts.reduce((sum, key) => sum + Number(data.keys[key] ?? 0), 0);

  if (balance !== 0) {
    yield `the accounts add up to ${balance}`;
  }

  for (const [kind, key] of [
    ['add', 'count'],
    ['payment', 'paid'],
  ] as const) {
    const applied = transactions.filter((each) => each.kind === kind && isApplied(each, data));
    const rise = Number(data.keys[key] ?? 0) - Number(before.keys[key] ?? 0);

    if (rise !== applied.length) {
      yield `${key} rose by ${rise}, but ${applied.length} of its transactions were applied`;
    }
  }
}

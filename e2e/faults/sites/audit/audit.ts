/**
 * The check of one phase, once everything has healed. It is black-box: it uses only what apps were
 * told and what they can read.
 */

import { isDeepStrictEqual } from 'node:util';
import { defined } from '../../../../sidecar/base/assert.ts';
import type { MemberData, PhaseRecord } from '../records.ts';
import { checkMessages } from './messages.ts';
import { checkExpiries, checkRemovals, checkTasks } from './removals.ts';
import { checkInvariants, checkNothingLost, checkOnce } from './transactions.ts';

/** Yields the violations that it finds. `data` is one member's, and all others must equal it. */
type Check = (phase: PhaseRecord, data: MemberData) => Iterable<string>;

const checks: readonly Check[] = [
  checkEqualMembers,
  checkPrimary,
  checkEarlierPhases,
  checkOnce,
  checkNothingLost,
  checkInvariants,
  checkRemovals,
  checkExpiries,
  checkTasks,
  checkMessages,
];

/** Returns the violations. */
export function audit(phase: PhaseRecord): string[] {
  const data = defined(phase.after[0], 'a member has been read');

  return checks.flatMap((check) => [...check(phase, data)]);
}

function* checkEqualMembers({ after }: PhaseRecord, data: MemberData): Iterable<string> {
  for (const member of after) {
    for (const field of ['keys', 'conflicts', 'term'] as const) {
      if (!isDeepStrictEqual(member[field], data[field])) {
        yield `${member.name} differs from ${data.name} in its ${field}`;
      }
    }
  }
}

function* checkPrimary(
  { before, after, operations }: PhaseRecord,
  { term }: MemberData,
): Iterable<string> {
  const primaries = new Set(after.filter(({ isPrimary }) => isPrimary).map(({ site }) => site));

  if (primaries.size !== 1) {
    yield `${primaries.size} sites are the primary`;
  }

  // A restored site is linked anew, which starts the terms again.
  const isTooLow = term < before.term && operations.restore === undefined;

  if (isTooLow || term > before.term + operations.promotions) {
    yield `the term went from ${before.term} to ${term} with ${operations.promotions} promotions`;
  }
}

/** Every site had these when the phase began, and so does its backup. Nothing may give them up. */
function* checkEarlierPhases(
  { before, transactions }: PhaseRecord,
  { keys, conflicts }: MemberData,
): Iterable<string> {
  const touched = new Set(transactions.map(({ key }) => key));
  const conflictIds = new Set(conflicts.map(({ id }) => id));

  for (const [key, value] of Object.entries(before.keys)) {
    if (/^(mark|old)\//.test(key) && !touched.has(key) && keys[key] !== value) {
      yield `${key} was ${value} before the phase, and is now ${keys[key] ?? 'gone'}`;
    }
  }

  for (const key of Object.keys(keys)) {
    if (key.startsWith('old/') && !(key in before.keys)) {
      yield `${key} was gone before the phase, and is back`;
    }
  }

  for (const { id } of before.conflicts.filter((conflict) => !conflictIds.has(conflict.id))) {
    yield `conflict ${id} was listed before the phase, and is gone`;
  }
}

/** Which survivor a forced recovery starts from, and what a person is told before they agree. */

import type { MemberStatus, Status } from '../../../client/index.ts';

export interface RecoveryPlan {
  /** The member to call `recover` on, with its `epochId`. */
  readonly survivor: Status;
  /** All that answered, with the survivor first. */
  readonly answered: readonly Status[];
  /** Members that gave no status, but that the survivor can reach. */
  readonly unasked: readonly MemberStatus[];
  /** Members whose data nobody can reach. */
  readonly missing: readonly MemberStatus[];
}

/** Takes the status of every member that answers. Throws, with the cause, if none can recover. */
export function planRecovery(statuses: readonly Status[]): RecoveryPlan {
  const answered = [...new Map(statuses.map((status) => [status.id, status])).values()];
  const holders = answered.filter(({ groupId }) => groupId !== '').sort(bestFirst);
  const current = holders.filter(({ epoch }) => epoch === holders[0]?.epoch);
  const led = current.find(({ state }) => state === 'ready' || state === 'awaiting-restore');
  const survivor = current.find(({ recoveryObstacle }) => recoveryObstacle === '');

  if (holders.length === 0) {
    throw new Error('No member that answers has any data. Start a new group from a backup');
  }

  if (new Set(holders.map(({ groupId }) => groupId)).size > 1) {
    throw new Error(
      `These are members of different groups: ${namesOf(holders)}. Give --endpoint only those of one`,
    );
  }

  if (led !== undefined) {
    throw new Error(`The group needs no recovery: ${led.name} is in touch with a majority`);
  }

  if (survivor === undefined) {
    const causes = current.map(({ name, recoveryObstacle }) => `${name}: ${recoveryObstacle}`);

    throw new Error(`No member that answers can recover the group. ${causes.join('; ')}`);
  }

  const silent = survivor.members.filter(({ id }) => !answered.some((other) => other.id === id));
  const unasked = silent.filter(({ reachable }) => reachable);
  const better = unasked.find((member) => byTail(member, survivor) < 0);

  if (better !== undefined) {
    throw new Error(
      `${better.name} is up and has a better log than ${survivor.name}, but could not be asked. ` +
        'Recover through that member, or stop it',
    );
  }

  return {
    survivor,
    answered: [survivor, ...answered.filter((status) => status !== survivor).sort(bestFirst)],
    unasked,
    missing: silent.filter(({ reachable }) => !reachable),
  };
}

/** For `printTable`. */
export function recoveryTable({ survivor, answered, unasked, missing }: RecoveryPlan): string[][] {
  const roleOf = (id: string): string =>
    survivor.members.find((member) => member.id === id)?.role ?? '-';

  return [
    ['NAME', 'ROLE', 'LOG ENDS AT', 'NOTES'],
    ...answered.map((status) => [
      status.name,
      roleOf(status.id),
      status.groupId === '' ? '-' : tailOf(status),
      noteOn(status, survivor),
    ]),
    ...unasked.map((member) => [member.name, member.role, tailOf(member), 'up, but not asked']),
    ...missing.map(({ name, role }) => [name, role, 'unknown', 'missing']),
  ];
}

/** The consequences of the plan, one paragraph per string. */
export function recoveryWarnings({ survivor, missing }: RecoveryPlan): string[] {
  const { name, epoch, tailPosition, members } = survivor;
  const voters = members.filter(({ role }) => role === 'voter');
  const missingVoters = missing.filter(({ role }) => role === 'voter');
  const hasMajority = 2 * missingVoters.length < voters.length;

  const lines = [
    `${name} will start epoch ${epoch + 1} as its only voter. The others rejoin by themselves.`,
    `What may be lost: every commit after position ${tailPosition}, where the log of ${name} ends. ` +
      'Nobody can tell from here whether there are any.',
    missing.length > 0 &&
      `If a missing member (${namesOf(missing)}) returns with its data, what it holds is merged ` +
        'or listed as conflicts. Stop any that still runs: it may serve its app until it is fenced.',
    `Tokens, versions and feed cursors of epoch ${epoch} will fail with WRONG_EPOCH.`,
    hasMajority &&
      'Most voters are up. If they can be made to reach one another, no recovery is needed.',
  ];

  return lines.filter((line) => line !== false);
}

function bestFirst(one: Status, other: Status): number {
  return (
    other.epoch - one.epoch ||
    byTail(one, other) ||
    Number(one.name > other.name) - Number(one.name < other.name)
  );
}

/**
 * Raft's up-to-date rule: compare views first, since a longer log from an older view holds entries
 * that never committed.
 */
function byTail(one: Status | MemberStatus, other: Status | MemberStatus): number {
  return other.tailView - one.tailView || other.tailPosition - one.tailPosition;
}

function noteOn(status: Status, survivor: Status): string {
  if (status === survivor) {
    return 'the best survivor';
  }

  if (status.groupId === '') {
    return 'has no data';
  }

  return status.epochId === survivor.epochId ? status.recoveryObstacle : 'of another epoch';
}

function tailOf({ tailView, tailPosition }: Status | MemberStatus): string {
  return `${tailPosition} (view ${tailView})`;
}

function namesOf(members: readonly { readonly name: string }[]): string {
  return members.map(({ name }) => name).join(', ');
}

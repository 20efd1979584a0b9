import type { MemberStatus, Status } from '../../../client/index.ts';
import { firstPodNames, ordinalOf } from '../../schema/names.ts';
import type { Founding } from './bootstrap.ts';
import {
  authorityOf,
  hasCaughtUp,
  largestOdd,
  type Observation,
  replicaNamed,
  voterCountOf,
} from './observation.ts';
import { isSplit } from './partition.ts';
import { type Step, waitFor, waitForReplica } from './step.ts';

/** How many pods there should be now. No voter's pod goes, and without a leader all are called back. */
export function decideSize(observation: Observation, { founders, groupId }: Founding): number {
  const { service, size, replicas, claims } = observation;
  const wanted = service.spec.replicas;
  const authority = authorityOf(observation);

  if (wanted === 0) {
    return 0;
  }

  if (isSplit(observation)) {
    return size;
  }

  const voters = [
    ...(service.status.members ?? []),
    ...replicas.flatMap(({ status }) => status?.members ?? []),
  ].filter(isVoter);

  if (groupId === '') {
    return Math.max(wanted, founders.length, podsFor(voters));
  }

  if (authority !== undefined) {
    return Math.max(wanted, Math.min(size, podsFor(authority.members.filter(isVoter))));
  }

  // A resource that adopts volumes knows of no members, and any volume may be a voter's.
  return Math.max(wanted, size, podsFor(voters.length > 0 ? voters : claims));
}

/**
 * The first pods vote. A pod that is to go is demoted, then stopped, then removed: as a learner its
 * sidecar serves the app to the last, and once removed it would not.
 */
export function decideScaling(observation: Observation, authority: Status): Step | undefined {
  const { service, replicas } = observation;
  const { members } = authority;
  const wanted = service.spec.replicas;
  const change = promotion(observation, authority) ?? demotion(observation, authority);

  if (change !== undefined) {
    return change;
  }

  const leaver = members.find(
    ({ name }) => ordinalOf(name) >= wanted && !replicaNamed(observation, name),
  );
  const lingerer = replicas.find(({ name }) => ordinalOf(name) >= wanted);

  if (leaver !== undefined) {
    return { kind: 'remove', name: leaver.name, id: leaver.id };
  }

  if (lingerer !== undefined) {
    return waitFor(`${lingerer.name} to stop`);
  }

  const laggard = firstPodNames(service.metadata.name, wanted).find((name) => {
    const seats = members.filter((member) => member.name === name);

    return seats.length !== 1 || (ordinalOf(name) < voterCountOf(service) && !seats.some(isVoter));
  });

  return laggard === undefined
    ? undefined
    : waitForReplica(laggard, replicaNamed(observation, laggard));
}

/** Two at a time must be fit, so that a pod that never comes leaves no even number of voters. */
function promotion(observation: Observation, { members }: Status): Step | undefined {
  const { service } = observation;
  const names = firstPodNames(service.metadata.name, voterCountOf(service));
  const votes = (name: string): boolean =>
    members.some((member) => member.name === name && isVoter(member));
  const isFit = (name: string): boolean =>
    votes(name) || hasCaughtUp(replicaNamed(observation, name));

  const firstUnfit = names.findIndex((name) => !isFit(name));
  const fit = names.slice(0, largestOdd(firstUnfit === -1 ? names.length : firstUnfit));
  // After a forced recovery, a member's former self may still have a seat.
  const next = members.find(
    ({ name, reachable }) => reachable && fit.includes(name) && !votes(name),
  );

  return next && { kind: 'promote', name: next.name, id: next.id };
}

function demotion({ service }: Observation, { members, leader }: Status): Step | undefined {
  const count = voterCountOf(service);
  const voters = members.filter(isVoter);
  const staying = voters.filter(({ name }) => ordinalOf(name) < count);
  const isUp = ({ reachable, lagging }: MemberStatus): boolean => reachable && !lagging;

  // One that is down goes first, since it helps no majority. The leader goes last.
  const rank = (member: MemberStatus): number =>
    Number(isUp(member)) + Number(member.name === leader);
  const [next] = voters
    .filter((member) => !staying.includes(member))
    .sort((left, right) => rank(left) - rank(right));

  if (next === undefined) {
    return undefined;
  }

  const heirs = staying.filter(isUp);

  if (isUp(next) && heirs.length <= count / 2) {
    return waitFor(`a majority of the ${count} voters that stay to be up`);
  }

  return next.name === leader
    ? { kind: 'hand-over', name: heirs[0]?.name ?? '' }
    : { kind: 'demote', name: next.name, id: next.id };
}

function isVoter({ role }: { readonly role: string }): boolean {
  return role === 'voter';
}

function podsFor(named: readonly { readonly name: string }[]): number {
  return Math.max(0, ...named.map(({ name }) => ordinalOf(name) + 1));
}

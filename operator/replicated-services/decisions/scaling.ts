import type { MemberStatus, Status } from '../../../client/index.ts';
import { firstPodNames, ordinalOf } from '../../schema/names.ts';
import type { BootstrapDecision } from './bootstrap.ts';
import {
  hasCaughtUp,
  largestOdd,
  leaderStatusOf,
  replicaNamed,
  type ServiceObservation,
  voterCountOf,
} from './observation.ts';
import { isSplit } from './partition.ts';
import { type ServiceStep, waitFor, waitForReplica } from './step.ts';

/**
 * How many pods the StatefulSet should have now. A voter's pod is never removed, and without a
 * leader the pods of all known voters are started.
 */
export function decideSize(
  observation: ServiceObservation,
  { founders, groupId }: BootstrapDecision,
): number {
  const { service, size, replicas, claims } = observation;
  const wanted = service.spec.replicas;
  const leaderStatus = leaderStatusOf(observation);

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

  if (leaderStatus !== undefined) {
    return Math.max(wanted, Math.min(size, podsFor(leaderStatus.members.filter(isVoter))));
  }

  // A new resource that adopts old volumes knows no members, so any volume may be a voter's.
  return Math.max(wanted, size, podsFor(voters.length > 0 ? voters : claims));
}

/**
 * The pods with the lowest ordinals vote. On a scale-down a member is demoted, then its pod is
 * stopped, then it is removed from the configuration. A learner's sidecar serves its app until the
 * pod stops, which a removed member's would not.
 */
export function decideScaling(
  observation: ServiceObservation,
  leaderStatus: Status,
): ServiceStep | undefined {
  const { service, replicas } = observation;
  const { members } = leaderStatus;
  const wanted = service.spec.replicas;
  const change = promotion(observation, leaderStatus) ?? demotion(observation, leaderStatus);

  if (change !== undefined) {
    return change;
  }

  const stoppedMember = members.find(
    ({ name }) => ordinalOf(name) >= wanted && !replicaNamed(observation, name),
  );
  const surplusPod = replicas.find(({ name }) => ordinalOf(name) >= wanted);

  if (stoppedMember !== undefined) {
    return { kind: 'remove', name: stoppedMember.name, id: stoppedMember.id };
  }

  if (surplusPod !== undefined) {
    return waitFor(`${surplusPod.name} to stop`);
  }

  const pending = firstPodNames(service.metadata.name, wanted).find((name) => {
    const entries = members.filter((member) => member.name === name);

    return (
      entries.length !== 1 || (ordinalOf(name) < voterCountOf(service) && !entries.some(isVoter))
    );
  });

  return pending === undefined
    ? undefined
    : waitForReplica(pending, replicaNamed(observation, pending));
}

/**
 * Promotes a learner only if enough have caught up to reach the next odd number of voters, so that
 * a pod which never starts does not leave an even number.
 */
function promotion(observation: ServiceObservation, { members }: Status): ServiceStep | undefined {
  const { service } = observation;
  const names = firstPodNames(service.metadata.name, voterCountOf(service));
  const votes = (name: string): boolean =>
    members.some((member) => member.name === name && isVoter(member));
  const canVote = (name: string): boolean =>
    votes(name) || hasCaughtUp(replicaNamed(observation, name));

  const firstIneligible = names.findIndex((name) => !canVote(name));
  const eligible = names.slice(
    0,
    largestOdd(firstIneligible === -1 ? names.length : firstIneligible),
  );
  // After a forced recovery, the configuration may still hold an old member entry of the same name.
  const next = members.find(
    ({ name, reachable }) => reachable && eligible.includes(name) && !votes(name),
  );

  return next && { kind: 'promote', name: next.name, id: next.id };
}

function demotion(
  { service }: ServiceObservation,
  { members, leader }: Status,
): ServiceStep | undefined {
  const count = voterCountOf(service);
  const voters = members.filter(isVoter);
  const staying = voters.filter(({ name }) => ordinalOf(name) < count);
  const isUp = ({ reachable, lagging }: MemberStatus): boolean => reachable && !lagging;

  // Demote a voter that is down first, since it adds nothing to a quorum, and the leader last.
  const rank = (member: MemberStatus): number =>
    Number(isUp(member)) + Number(member.name === leader);
  const [next] = voters
    .filter((member) => !staying.includes(member))
    .sort((left, right) => rank(left) - rank(right));

  if (next === undefined) {
    return undefined;
  }

  const successors = staying.filter(isUp);

  if (isUp(next) && successors.length <= count / 2) {
    return waitFor(`a majority of the ${count} voters that stay to be up`);
  }

  return next.name === leader
    ? { kind: 'hand-over', name: successors[0]?.name ?? '' }
    : { kind: 'demote', name: next.name, id: next.id };
}

function isVoter({ role }: { readonly role: string }): boolean {
  return role === 'voter';
}

function podsFor(named: readonly { readonly name: string }[]): number {
  return Math.max(0, ...named.map(({ name }) => ordinalOf(name) + 1));
}

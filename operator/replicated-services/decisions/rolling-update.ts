import { firstPodNames } from '../../schema/names.ts';
import {
  hasCaughtUp,
  leaderStatusOf,
  type ReplicaPod,
  replicaNamed,
  type ServiceObservation,
} from './observation.ts';
import { type ServiceStep, waitFor, waitForReplica } from './step.ts';

/** How long a group must be unavailable to count as an outage. Far longer than an election. */
const outageMs = 30_000;

/**
 * Replaces one outdated pod at a time, and only while every other member has caught up and every
 * updated pod is ready. So a bad template takes down one pod, and that pod is the first to get the
 * corrected template.
 */
export function decideRollingUpdate(observation: ServiceObservation): ServiceStep | undefined {
  const { service, size, replicas } = observation;
  const outdated = replicas.filter(({ isCurrent, isTerminating }) => !isCurrent && !isTerminating);

  if (replicas.every(({ isCurrent }) => isCurrent)) {
    return undefined;
  }

  const safeToRestart = outdated.find(
    (replica) =>
      hasNeverServed(replica) ||
      isOutOfAction(observation, replica) ||
      isInLastingOutage(observation, replica) ||
      isHaltedAmongLivePods(observation, replica),
  );

  if (safeToRestart !== undefined) {
    return { kind: 'restart', replica: safeToRestart };
  }

  const leaderStatus = leaderStatusOf(observation);
  const rank = (replica: ReplicaPod): number =>
    Number(hasCaughtUp(replica)) +
    Number(replica.isReady) +
    Number(replica.name === leaderStatus?.leader) / 2;
  const [next] = outdated.toReversed().sort((left, right) => rank(left) - rank(right));

  for (const name of firstPodNames(service.metadata.name, size)) {
    const other = replicaNamed(observation, name);
    const isHealthy = hasCaughtUp(other) && (other?.isReady || !other?.isCurrent);

    if (name !== next?.name && !isHealthy) {
      return waitForReplica(name, other);
    }
  }

  if (next === undefined || leaderStatus === undefined) {
    return waitFor('a leader');
  }

  const others = leaderStatus.members.filter(
    ({ name, role }) => role === 'voter' && name !== next.name,
  );
  // A replaced voter's old member entry stays in the configuration briefly after the new pod has
  // caught up.
  const absent = others.find(({ reachable }) => !reachable);
  const successor = others.find(({ diskFull }) => !diskFull);

  if (absent !== undefined) {
    return waitFor(`the voter ${absent.name} to be reachable`);
  }

  return next.name === leaderStatus.leader && successor !== undefined
    ? { kind: 'hand-over', name: successor.name }
    : { kind: 'restart', replica: next };
}

function hasNeverServed({ sidecar, status }: ReplicaPod): boolean {
  return (
    sidecar === 'never started' ||
    status?.state === 'forming' ||
    status?.state === 'awaiting-restore'
  );
}

/**
 * Whether a pod is down or is a lagging learner, and so counts towards no quorum. It may be about
 * to come back, so it is replaced only if every updated pod answers, which shows that the new
 * template works.
 */
function isOutOfAction(observation: ServiceObservation, replica: ReplicaPod): boolean {
  const { size, replicas } = observation;
  const entries = leaderStatusOf(observation)?.members.filter(({ name }) => name === replica.name);
  const isLearner = entries?.every(({ role }) => role === 'learner') === true;

  return (
    (replica.sidecar === 'down' || (isLearner && !hasCaughtUp(replica))) &&
    replicas.length >= size &&
    replicas.every(({ isTerminating }) => !isTerminating) &&
    doNewPodsAnswer(observation)
  );
}

/**
 * A halted member needs a newer version to catch up, so several would wait for each other for ever.
 * It still votes, so it is replaced only while every other pod is up.
 */
function isHaltedAmongLivePods(
  { size, replicas }: ServiceObservation,
  replica: ReplicaPod,
): boolean {
  return (
    replica.status?.state === 'halted' &&
    replicas.length >= size &&
    replicas.every(
      (other) => !other.isTerminating && (hasCaughtUp(other) || other.status?.state === 'halted'),
    )
  );
}

function doNewPodsAnswer({ replicas }: ServiceObservation): boolean {
  return replicas.every(({ isCurrent, status }) => !isCurrent || status !== undefined);
}

/**
 * Whether an unready pod belongs to a group that has long had no leader. It may then be replaced,
 * because the old template may be the cause of the outage and a restart loses no data.
 */
function isInLastingOutage(observation: ServiceObservation, { isReady }: ReplicaPod): boolean {
  const { service, nowMs, replicas } = observation;
  const available = service.status.conditions?.find(({ type }) => type === 'Available');

  return (
    available?.status === 'False' &&
    nowMs - Date.parse(available.lastTransitionTime) > outageMs &&
    !isReady &&
    replicas.every(({ status }) => !status?.leader) &&
    doNewPodsAnswer(observation)
  );
}

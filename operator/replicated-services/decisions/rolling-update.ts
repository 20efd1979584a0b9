import { firstPodNames } from '../../schema/names.ts';
import {
  authorityOf,
  hasCaughtUp,
  type Observation,
  type Replica,
  replicaNamed,
} from './observation.ts';
import { type Step, waitFor, waitForReplica } from './step.ts';

/** Far longer than an election, so that one is never taken for an outage. */
const outageMs = 30_000;

/**
 * Replaces one outdated pod at a time, and only while every other member is level and every new pod
 * is ready. So a bad template costs one pod, and that one is the first to get the correction.
 */
export function decideRoll(observation: Observation): Step | undefined {
  const { service, size, replicas } = observation;
  const outdated = replicas.filter(({ isCurrent, isTerminating }) => !isCurrent && !isTerminating);

  if (replicas.every(({ isCurrent }) => isCurrent)) {
    return undefined;
  }

  const useless = outdated.find(
    (replica) =>
      hasNeverServed(replica) ||
      isOutOfAction(observation, replica) ||
      isBeyondHarm(observation, replica),
  );

  if (useless !== undefined) {
    return { kind: 'restart', replica: useless };
  }

  const authority = authorityOf(observation);
  const rank = (replica: Replica): number =>
    Number(hasCaughtUp(replica)) +
    Number(replica.isReady) +
    Number(replica.name === authority?.leader) / 2;
  const [next] = outdated.toReversed().sort((left, right) => rank(left) - rank(right));

  for (const name of firstPodNames(service.metadata.name, size)) {
    const other = replicaNamed(observation, name);
    const isSound = hasCaughtUp(other) && (other?.isReady || !other?.isCurrent);

    if (name !== next?.name && !isSound) {
      return waitForReplica(name, other);
    }
  }

  if (next === undefined || authority === undefined) {
    return waitFor('a leader');
  }

  const others = authority.members.filter(
    ({ name, role }) => role === 'voter' && name !== next.name,
  );
  // A replaced voter keeps its seat for a moment after its pod has caught up.
  const absent = others.find(({ reachable }) => !reachable);
  const heir = others.find(({ diskFull }) => !diskFull);

  if (absent !== undefined) {
    return waitFor(`the voter ${absent.name} to be reachable`);
  }

  return next.name === authority.leader && heir !== undefined
    ? { kind: 'hand-over', name: heir.name }
    : { kind: 'restart', replica: next };
}

function hasNeverServed({ sidecar, status }: Replica): boolean {
  return (
    sidecar === 'never started' ||
    status?.state === 'forming' ||
    status?.state === 'awaiting-restore'
  );
}

/**
 * It helps no majority now, but may be about to come back. So it gets the new template only if no
 * other pod is still waiting to show that the template works.
 */
function isOutOfAction(observation: Observation, replica: Replica): boolean {
  const { size, replicas } = observation;
  const seats = authorityOf(observation)?.members.filter(({ name }) => name === replica.name);
  const isLearner = seats?.every(({ role }) => role === 'learner') === true;

  return (
    (replica.sidecar === 'down' || (isLearner && !hasCaughtUp(replica))) &&
    replicas.length >= size &&
    replicas.every(({ isTerminating }) => !isTerminating) &&
    doNewPodsAnswer(observation)
  );
}

function doNewPodsAnswer({ replicas }: Observation): boolean {
  return replicas.every(({ isCurrent, status }) => !isCurrent || status !== undefined);
}

/** The old template may be the very cause of an outage, and a restart loses no data. */
function isBeyondHarm(observation: Observation, { isReady }: Replica): boolean {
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

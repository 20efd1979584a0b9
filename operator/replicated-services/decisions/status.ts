import type { Status } from '../../../client/index.ts';
import type { Advice } from '../../advisor/advice.ts';
import {
  type ConditionReason,
  type ConditionValue,
  reconciled,
  toConditions,
  truncateMessage,
} from '../../reconciliation/conditions.ts';
import { timeAt } from '../../schema/fields.ts';
import { firstPodNames, labels } from '../../schema/names.ts';
import type { ReplicatedService } from '../schema/service.ts';
import type { ServiceStatus } from '../schema/status.ts';
import {
  hasCaughtUp,
  leaderStatusOf,
  replicaNamed,
  type ServiceObservation,
} from './observation.ts';
import { partitionedCondition } from './partition.ts';
import { describeStep, type ServiceProgress } from './step.ts';

const maxDivergedShown = 32;

export interface ReconcileOutcome {
  readonly groupId: string;
  readonly sidecarImage: string | undefined;
  readonly progress: ServiceProgress | undefined;
  /** The advisor's last decision, if it has made one since the operator started. */
  readonly decision?: (Advice & { readonly atMs: number }) | undefined;
  readonly restore?: ServiceStatus['restore'];
  /** Undefined if there is no schedule. */
  readonly schedule?:
    | { readonly status: ServiceStatus['backups']; readonly condition: ConditionValue }
    | undefined;
  /** Something that the operator tried and could not do. */
  readonly problem: ConditionReason | undefined;
}

/**
 * The status has no field that changes while the service is healthy, so the operator never writes
 * to an idle service.
 */
export function decideStatus(
  observation: ServiceObservation,
  outcome: ReconcileOutcome,
): ServiceStatus {
  const { service, replicas, nowMs } = observation;
  const { groupId, sidecarImage, progress, problem, decision, restore, schedule } = outcome;
  const leaderStatus = leaderStatusOf(observation);
  const outage = leaderStatus === undefined ? describeOutage(observation, outcome) : undefined;
  const partition = partitionedCondition(observation);
  const split = partition[1] ? partition[2] : undefined;
  const work = progress && { reason: progress.reason, message: describeStep(progress.step) };
  const degradation = leaderStatus && describeDegradation(observation, leaderStatus);
  const obstacle = problem ?? outage ?? split ?? work ?? degradation;
  const isAvailable = outage?.reason === 'Unreachable' ? undefined : outage === undefined;

  const conditions = toConditions(service, nowMs, [
    ['Ready', !obstacle, obstacle ?? { reason: 'Ready', message: 'Every replica can commit' }],
    ['Available', isAvailable, outage ?? { reason: 'HasLeader', message: 'The group can commit' }],
    ['Progressing', !!work, work ?? { reason: 'Settled', message: 'No change is under way' }],
    [
      'Degraded',
      !!degradation,
      degradation ?? { reason: 'AsExpected', message: 'No member is known to be unwell' },
    ],
    partition,
    reconciled(problem),
    ...(schedule ? [schedule.condition] : []),
  ]);

  return {
    ...service.status,
    observedGeneration: service.metadata.generation,
    state: stateOf({ problem, outage, split, progress, degradation }),
    replicas: replicas.length,
    readyReplicas: replicas.filter(({ isReady, isTerminating }) => isReady && !isTerminating)
      .length,
    selector: `${labels.service}=${service.metadata.name}`,
    groupId,
    epoch: leaderStatus?.epoch ?? service.status.epoch,
    sidecarImage,
    featureLevel: leaderStatus?.featureLevel ?? service.status.featureLevel,
    leader: leaderStatus?.leader ?? '',
    ordering: leaderStatus?.ordering ?? service.status.ordering,
    orderingReason: leaderStatus?.orderingReason ?? service.status.orderingReason,
    replication: leaderStatus?.replication ?? service.status.replication,
    lastDecision: decision
      ? {
          ordering: decision.ordering,
          replication: decision.replication,
          reason: decision.reason,
          time: timeAt(decision.atMs),
        }
      : service.status.lastDecision,
    // Without a leader, keep the last known members: they say which pods a quorum needs.
    members: (leaderStatus?.members ?? service.status.members)?.map(
      ({ name, role, offeredFeatureLevel }) => ({
        name,
        role,
        state: replicaNamed(observation, name)?.status?.state ?? 'down',
        offeredFeatureLevel,
      }),
    ),
    conflicts: leaderStatus?.conflicts ?? service.status.conflicts,
    diverged: divergedOf(observation),
    site: leaderStatus ? describeSite(leaderStatus) : service.status.site,
    restore,
    backups: schedule?.status,
    conditions,
  };
}

/**
 * The diverged data that the pods retain. A pod that does not answer keeps its previous entries.
 */
function divergedOf({ service, replicas }: ServiceObservation): ServiceStatus['diverged'] {
  const kept = replicas.flatMap(
    ({ name: pod, status }) =>
      status?.diverged
        .filter(({ state }) => state === 'kept')
        .map(({ id, epoch, reason }) => ({ pod, id, epoch, reason: truncateMessage(reason) })) ??
      service.status.diverged?.filter((known) => known.pod === pod) ??
      [],
  );

  return kept.length > 0 ? kept.slice(0, maxDivergedShown) : undefined;
}

function describeSite({ site }: Status): string | undefined {
  return site && `${site.settings.site}, whose primary is ${site.primary || 'not yet known'}`;
}

/** The status of a service that could not be observed at all. */
export function blockedStatus(
  service: Pick<ReplicatedService, 'metadata' | 'status'>,
  problem: ConditionReason,
  nowMs: number,
): ServiceStatus {
  const changed = toConditions(service, nowMs, [['Ready', false, problem], reconciled(problem)]);
  const kept = service.status.conditions?.filter(
    ({ type }) => !changed.some((other) => other.type === type),
  );

  return {
    ...service.status,
    observedGeneration: service.metadata.generation,
    state: 'Blocked',
    conditions: [...changed, ...(kept ?? [])],
  };
}

interface StatusReasons
  extends Record<'problem' | 'outage' | 'split' | 'degradation', ConditionReason | undefined> {
  readonly progress: ServiceProgress | undefined;
}

function stateOf({ problem, outage, split, progress, degradation }: StatusReasons): string {
  if (problem !== undefined) {
    return 'Blocked';
  }

  if (outage !== undefined) {
    return outage.reason === 'NoQuorum' ? 'Unavailable' : outage.reason;
  }

  if (split !== undefined) {
    return 'Partitioned';
  }

  if (progress !== undefined) {
    return progress.reason === 'Scaling' ? 'Scaling' : 'Updating';
  }

  return degradation === undefined ? 'Ready' : 'Degraded';
}

function describeOutage(
  observation: ServiceObservation,
  { groupId, restore }: ReconcileOutcome,
): ConditionReason {
  if (observation.service.spec.replicas === 0) {
    return { reason: 'Stopped', message: 'It is scaled to zero' };
  }

  if (groupId === '' && restore !== undefined) {
    return { reason: 'Restoring', message: restore.message };
  }

  // A pod is ready only while it can commit. If such a pod does not answer, the fault may be in the
  // operator's own connection.
  const mayBeWell = observation.replicas.some(
    ({ status, isReady, isTerminating }) => status === undefined && isReady && !isTerminating,
  );
  const reason = mayBeWell ? 'Unreachable' : 'NoQuorum';

  return {
    reason: groupId === '' ? 'Forming' : reason,
    message: unreadyReplicasOf(observation).join('; '),
  };
}

function describeDegradation(
  observation: ServiceObservation,
  { members }: Status,
): ConditionReason | undefined {
  const candidates: [reason: string, details: string[]][] = [
    ['MemberNotReady', unreadyReplicasOf(observation)],
    [
      'DiskFull',
      members.flatMap(({ name, diskFull }) => (diskFull ? `${name}: its disk is full` : [])),
    ],
    [
      'PeerUnreachable',
      members.flatMap(({ name, cannotHear }) =>
        cannotHear.length > 0 ? `${name} cannot be reached from ${cannotHear.join(', ')}` : [],
      ),
    ],
  ];
  const [reason] = candidates.find(([, details]) => details.length > 0) ?? [];

  return reason === undefined
    ? undefined
    : { reason, message: candidates.flatMap(([, details]) => details).join('; ') };
}

function unreadyReplicasOf(observation: ServiceObservation): string[] {
  const { metadata, spec } = observation.service;

  return firstPodNames(metadata.name, spec.replicas).flatMap((name) => {
    const replica = replicaNamed(observation, name);

    return hasCaughtUp(replica) && replica?.isReady
      ? []
      : `${name}: ${replica?.diagnosis ?? 'no pod'}`;
  });
}

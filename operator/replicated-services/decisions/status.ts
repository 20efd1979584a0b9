import type { Status } from '../../../client/index.ts';
import type { Advice } from '../../advisor/advice.ts';
import {
  bounded,
  type Finding,
  reconciled,
  toConditions,
  type Verdict,
} from '../../reconciliation/conditions.ts';
import { timeAt } from '../../schema/fields.ts';
import { firstPodNames, labels } from '../../schema/names.ts';
import type { ReplicatedService } from '../schema/service.ts';
import type { ServiceStatus } from '../schema/status.ts';
import { authorityOf, hasCaughtUp, type Observation, replicaNamed } from './observation.ts';
import { judgePartition } from './partition.ts';
import { describeStep, type Progress } from './step.ts';

const maxDivergedShown = 32;

export interface Outcome {
  readonly groupId: string;
  readonly sidecarImage: string | undefined;
  readonly progress: Progress | undefined;
  /** The advisor's last, if it has made one since the operator started. */
  readonly decision?: (Advice & { readonly atMs: number }) | undefined;
  readonly restore?: ServiceStatus['restore'];
  /** Undefined if there is no schedule. */
  readonly schedule?:
    | { readonly status: ServiceStatus['backups']; readonly verdict: Verdict }
    | undefined;
  /** Something that the operator tried and could not do. */
  readonly problem: Finding | undefined;
}

/** It holds nothing that changes while all is well, so an idle service is never written to. */
export function decideStatus(observation: Observation, outcome: Outcome): ServiceStatus {
  const { service, replicas, nowMs } = observation;
  const { groupId, sidecarImage, progress, problem, decision, restore, schedule } = outcome;
  const authority = authorityOf(observation);
  const outage = authority === undefined ? describeOutage(observation, outcome) : undefined;
  const partition = judgePartition(observation);
  const split = partition[1] ? partition[2] : undefined;
  const work = progress && { reason: progress.reason, message: describeStep(progress.step) };
  const flaw = authority && describeFlaw(observation, authority);
  const obstacle = problem ?? outage ?? split ?? work ?? flaw;
  const isAvailable = outage?.reason === 'Unreachable' ? undefined : outage === undefined;

  const conditions = toConditions(service, nowMs, [
    ['Ready', !obstacle, obstacle ?? { reason: 'Ready', message: 'Every replica can commit' }],
    ['Available', isAvailable, outage ?? { reason: 'HasLeader', message: 'The group can commit' }],
    ['Progressing', !!work, work ?? { reason: 'Settled', message: 'No change is under way' }],
    [
      'Degraded',
      !!flaw,
      flaw ?? { reason: 'AsExpected', message: 'No member is known to be unwell' },
    ],
    partition,
    reconciled(problem),
    ...(schedule ? [schedule.verdict] : []),
  ]);

  return {
    ...service.status,
    observedGeneration: service.metadata.generation,
    state: stateOf({ problem, outage, split, progress, flaw }),
    replicas: replicas.length,
    readyReplicas: replicas.filter(({ isReady, isTerminating }) => isReady && !isTerminating)
      .length,
    selector: `${labels.service}=${service.metadata.name}`,
    groupId,
    epoch: authority?.epoch ?? service.status.epoch,
    sidecarImage,
    leader: authority?.leader ?? '',
    ordering: authority?.ordering ?? service.status.ordering,
    orderingReason: authority?.orderingReason ?? service.status.orderingReason,
    replication: authority?.replication ?? service.status.replication,
    lastDecision: decision
      ? {
          ordering: decision.ordering,
          replication: decision.replication,
          reason: decision.reason,
          time: timeAt(decision.atMs),
        }
      : service.status.lastDecision,
    // With no leader the last list stands, since it says which pods a majority needs.
    members: (authority?.members ?? service.status.members)?.map(({ name, role }) => ({
      name,
      role,
      state: replicaNamed(observation, name)?.status?.state ?? 'down',
    })),
    conflicts: authority?.conflicts ?? service.status.conflicts,
    diverged: divergedOf(observation),
    site: authority ? describeSite(authority) : service.status.site,
    restore,
    backups: schedule?.status,
    conditions,
  };
}

/** What a pod keeps stays listed while the pod does not answer. */
function divergedOf({ service, replicas }: Observation): ServiceStatus['diverged'] {
  const kept = replicas.flatMap(
    ({ name: pod, status }) =>
      status?.diverged
        .filter(({ state }) => state === 'kept')
        .map(({ id, epoch, reason }) => ({ pod, id, epoch, reason: bounded(reason) })) ??
      service.status.diverged?.filter((known) => known.pod === pod) ??
      [],
  );

  return kept.length > 0 ? kept.slice(0, maxDivergedShown) : undefined;
}

function describeSite({ site }: Status): string | undefined {
  return site && `${site.settings.site}, whose primary is ${site.primary || 'not yet known'}`;
}

/** For a service that could not so much as be looked at. */
export function blockedStatus(
  service: Pick<ReplicatedService, 'metadata' | 'status'>,
  problem: Finding,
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

interface Findings extends Record<'problem' | 'outage' | 'split' | 'flaw', Finding | undefined> {
  readonly progress: Progress | undefined;
}

function stateOf({ problem, outage, split, progress, flaw }: Findings): string {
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

  return flaw === undefined ? 'Ready' : 'Degraded';
}

function describeOutage(observation: Observation, { groupId, restore }: Outcome): Finding {
  if (observation.service.spec.replicas === 0) {
    return { reason: 'Stopped', message: 'It is scaled to zero' };
  }

  if (groupId === '' && restore !== undefined) {
    return { reason: 'Restoring', message: restore.message };
  }

  // A kubelet finds a pod ready only while it can commit, so the fault may be the operator's own.
  const mayBeWell = observation.replicas.some(
    ({ status, isReady, isTerminating }) => status === undefined && isReady && !isTerminating,
  );
  const reason = mayBeWell ? 'Unreachable' : 'NoQuorum';

  return {
    reason: groupId === '' ? 'Forming' : reason,
    message: troublesOf(observation).join('; '),
  };
}

function describeFlaw(observation: Observation, { members }: Status): Finding | undefined {
  const candidates: [reason: string, details: string[]][] = [
    ['MemberNotReady', troublesOf(observation)],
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

function troublesOf(observation: Observation): string[] {
  const { metadata, spec } = observation.service;

  return firstPodNames(metadata.name, spec.replicas).flatMap((name) => {
    const replica = replicaNamed(observation, name);

    return hasCaughtUp(replica) && replica?.isReady
      ? []
      : `${name}: ${replica?.trouble ?? 'no pod'}`;
  });
}

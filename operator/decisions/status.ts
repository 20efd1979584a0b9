import type { Status } from '../../client/index.ts';
import type { Advice } from '../advisor/advice.ts';
import { firstPodNames, labels } from '../resource/names.ts';
import type { ReplicatedService } from '../resource/service.ts';
import type { Condition, ServiceStatus } from '../resource/status.ts';
import { authorityOf, hasCaughtUp, type Observation, replicaNamed } from './observation.ts';
import { describeStep, type Progress } from './step.ts';

const maxMessageLength = 1000;

export interface Finding {
  readonly reason: string;
  readonly message: string;
}

export interface Outcome {
  readonly groupId: string;
  readonly sidecarImage: string | undefined;
  readonly progress: Progress | undefined;
  /** The advisor's last, if it has made one since the operator started. */
  readonly decision?: (Advice & { readonly atMs: number }) | undefined;
  /** Something that the operator tried and could not do. */
  readonly problem: Finding | undefined;
}

type Verdict = readonly [type: string, holds: boolean, finding: Finding];

/** It holds nothing that changes while all is well, so an idle service is never written to. */
export function decideStatus(observation: Observation, outcome: Outcome): ServiceStatus {
  const { service, replicas, nowMs } = observation;
  const { groupId, sidecarImage, progress, problem, decision } = outcome;
  const authority = authorityOf(observation);
  const outage = authority === undefined ? describeOutage(observation, groupId) : undefined;
  const work = progress && { reason: progress.reason, message: describeStep(progress.step) };
  const flaw = authority && describeFlaw(observation, authority);
  const obstacle = problem ?? outage ?? work ?? flaw;

  const conditions = toConditions(service, nowMs, [
    ['Ready', !obstacle, obstacle ?? { reason: 'Ready', message: 'Every replica can commit' }],
    ['Available', !outage, outage ?? { reason: 'HasLeader', message: 'The group can commit' }],
    ['Progressing', !!work, work ?? { reason: 'Settled', message: 'No change is under way' }],
    [
      'Degraded',
      !!flaw,
      flaw ?? { reason: 'AsExpected', message: 'No member is known to be unwell' },
    ],
    reconciled(problem),
  ]);

  return {
    ...service.status,
    observedGeneration: service.metadata.generation,
    state: stateOf(problem, outage, progress, flaw),
    replicas: replicas.length,
    readyReplicas: replicas.filter(({ isReady, isTerminating }) => isReady && !isTerminating)
      .length,
    selector: `${labels.service}=${service.metadata.name}`,
    groupId,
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
    conditions,
  };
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

function reconciled(problem: Finding | undefined): Verdict {
  return ['Reconciled', !problem, problem ?? { reason: 'Applied', message: 'Nothing was refused' }];
}

function stateOf(
  problem: Finding | undefined,
  outage: Finding | undefined,
  progress: Progress | undefined,
  flaw: Finding | undefined,
): string {
  if (problem !== undefined) {
    return 'Blocked';
  }

  if (outage !== undefined) {
    return outage.reason === 'Stopped' || outage.reason === 'Forming'
      ? outage.reason
      : 'Unavailable';
  }

  if (progress !== undefined) {
    return progress.reason === 'Scaling' ? 'Scaling' : 'Updating';
  }

  return flaw === undefined ? 'Ready' : 'Degraded';
}

function describeOutage(observation: Observation, groupId: string): Finding {
  if (observation.service.spec.replicas === 0) {
    return { reason: 'Stopped', message: 'It is scaled to zero' };
  }

  return {
    reason: groupId === '' ? 'Forming' : 'NoQuorum',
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

function toConditions(
  { metadata, status: former }: Pick<ReplicatedService, 'metadata' | 'status'>,
  nowMs: number,
  verdicts: readonly Verdict[],
): Condition[] {
  return verdicts.map(([type, holds, { reason, message }]) => {
    const status = holds ? 'True' : 'False';
    const same = former.conditions?.find((other) => other.type === type && other.status === status);

    return {
      type,
      status,
      reason,
      message: message.slice(0, maxMessageLength),
      lastTransitionTime: same?.lastTransitionTime ?? timeAt(nowMs),
      observedGeneration: metadata.generation,
    };
  });
}

function timeAt(ms: number): string {
  return new Date(ms).toISOString().replace(/\.\d+/, '');
}

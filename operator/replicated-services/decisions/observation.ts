import type { Status } from '../../../client/index.ts';
import type { Advice } from '../../advisor/advice.ts';
import type { ReplicatedService } from '../schema/service.ts';

export interface ReplicaPod {
  readonly name: string;
  readonly uid: string;
  readonly address: string | undefined;
  readonly isTerminating: boolean;
  readonly isReady: boolean;
  /** The pod was created from the StatefulSet's current template. */
  readonly isCurrent: boolean;
  readonly sidecar: 'never started' | 'down' | 'running';
  /** The sidecar has started but fails its readiness probe, as a member without a quorum does. */
  readonly isWaiting: boolean;
  /** Undefined if the sidecar did not answer. */
  readonly status: Status | undefined;
  /** Why the pod is not ready or its sidecar did not answer, for status messages. */
  readonly diagnosis: string;
}

export interface VolumeClaim {
  readonly name: string;
  readonly uid: string;
  readonly phase: string;
  readonly isTerminating: boolean;
  readonly isOwned: boolean;
  readonly groupId: string;
  readonly requested: string;
  readonly capacity: string | undefined;
  /** The message of the claim's resize condition, if it has one. */
  readonly progress: string;
}

/**
 * The input of every decision about a service. Everything but `advice` is read from the cluster, so
 * decisions survive a restart of the operator.
 */
export interface ServiceObservation {
  readonly service: ReplicatedService;
  readonly nowMs: number;
  /** How many pods the StatefulSet asks for. */
  readonly size: number;
  /** Sorted by ordinal. */
  readonly replicas: readonly ReplicaPod[];
  readonly claims: readonly VolumeClaim[];
  readonly record: { readonly founders: readonly string[]; readonly groupId: string };
  /**
   * The data of the ConfigMap of procedures. Undefined if the spec names one that is missing or not
   * text.
   */
  readonly sources: Readonly<Record<string, string>> | undefined;
  /** What the advisor would switch to now. */
  readonly advice?: Advice | undefined;
}

/** The highest epoch that any member reports. Zero if none answers. */
export function epochOf({ replicas }: Pick<ServiceObservation, 'replicas'>): number {
  return Math.max(0, ...replicas.map(({ status }) => status?.epoch ?? 0));
}

/**
 * The status reported by the leader, or else by a ready member that follows a leader, in the
 * highest view (Raft's term). Undefined if there is no such member. Older epochs are ignored,
 * because one may still have a leader until it is fenced.
 */
export function leaderStatusOf({
  replicas,
}: Pick<ServiceObservation, 'replicas'>): Status | undefined {
  const epoch = epochOf({ replicas });
  const rank = ({ view, name, leader }: Status): number => 2 * view + Number(name === leader);

  return replicas
    .flatMap(({ status }) => (status?.state === 'ready' && status.leader !== '' ? status : []))
    .filter((status) => status.epoch === epoch)
    .sort((left, right) => rank(right) - rank(left))[0];
}

export function replicaNamed(
  { replicas }: ServiceObservation,
  name: string,
): ReplicaPod | undefined {
  return replicas.find((replica) => replica.name === name);
}

/** How many voters the group should have: the largest odd number that the spec allows. */
export function voterCountOf({ spec }: ReplicatedService): number {
  return largestOdd(Math.min(spec.replicas, spec.maxVoters));
}

export function largestOdd(most: number): number {
  return Math.max(0, most % 2 === 1 ? most : most - 1);
}

export function hasCaughtUp(replica: ReplicaPod | undefined): boolean {
  return replica?.status?.state === 'ready' && !replica.isTerminating;
}

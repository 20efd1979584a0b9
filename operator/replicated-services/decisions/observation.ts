import type { Status } from '../../../client/index.ts';
import type { Advice } from '../../advisor/advice.ts';
import type { ReplicatedService } from '../schema/service.ts';

export interface Replica {
  readonly name: string;
  readonly uid: string;
  readonly address: string | undefined;
  readonly isTerminating: boolean;
  readonly isReady: boolean;
  /** It was made from the StatefulSet's present template. */
  readonly isCurrent: boolean;
  readonly sidecar: 'never started' | 'down' | 'running';
  /** Its kubelet finds the sidecar alive but not ready, as one without a majority is. */
  readonly isWaiting: boolean;
  /** Undefined if the sidecar did not answer. */
  readonly status: Status | undefined;
  /** Why it is not ready or did not answer, in words. */
  readonly trouble: string;
}

export interface Claim {
  readonly name: string;
  readonly uid: string;
  readonly phase: string;
  readonly isTerminating: boolean;
  readonly isOwned: boolean;
  readonly groupId: string;
  readonly requested: string;
  readonly capacity: string | undefined;
  /** What its latest condition says. */
  readonly progress: string;
}

/** All that a decision may rest on. None of it but the advice lives only in the operator's memory. */
export interface Observation {
  readonly service: ReplicatedService;
  readonly nowMs: number;
  /** How many pods the StatefulSet asks for. */
  readonly size: number;
  /** By ordinal. */
  readonly replicas: readonly Replica[];
  readonly claims: readonly Claim[];
  readonly record: { readonly founders: readonly string[]; readonly groupId: string };
  /** The data of the ConfigMap of procedures. Undefined if the spec names one that is missing or not text. */
  readonly sources: Readonly<Record<string, string>> | undefined;
  /** What the advisor would switch to now. */
  readonly advice?: Advice | undefined;
}

/** The newest that any member is in. Zero if none answers. */
export function epochOf({ replicas }: Pick<Observation, 'replicas'>): number {
  return Math.max(0, ...replicas.map(({ status }) => status?.epoch ?? 0));
}

/**
 * What the leader says, or else a member that follows one. Undefined if none is known to. An older
 * epoch may still have a leader, until it is fenced, and nothing is asked of that one.
 */
export function authorityOf({ replicas }: Pick<Observation, 'replicas'>): Status | undefined {
  const epoch = epochOf({ replicas });
  const rank = ({ view, name, leader }: Status): number => 2 * view + Number(name === leader);

  return replicas
    .flatMap(({ status }) => (status?.state === 'ready' && status.leader !== '' ? status : []))
    .filter((status) => status.epoch === epoch)
    .sort((left, right) => rank(right) - rank(left))[0];
}

export function replicaNamed({ replicas }: Observation, name: string): Replica | undefined {
  return replicas.find((replica) => replica.name === name);
}

/** The largest odd number that the spec allows. */
export function voterCountOf({ spec }: ReplicatedService): number {
  return largestOdd(Math.min(spec.replicas, spec.maxVoters));
}

export function largestOdd(most: number): number {
  return Math.max(0, most % 2 === 1 ? most : most - 1);
}

export function hasCaughtUp(replica: Replica | undefined): boolean {
  return replica?.status?.state === 'ready' && !replica.isTerminating;
}

/** The status that a member reports of itself and of its group. */

import type { Placement, Role } from '../group/configuration.ts';

/** The protocols in force, and why the ordering protocol is the one that it is. */
export interface Protocols {
  readonly replication: string;
  readonly ordering: string;
  readonly wantedOrdering: string;
  readonly orderingReason: string;
}

export interface View {
  readonly number: number;
  readonly position: number;
  readonly leader: string;
  readonly members: { id: string; name: string; role: Role; active: boolean; reachable: boolean }[];
  readonly ordering: string;
  readonly canCommit: boolean;
}

export type MemberState =
  | 'forming'
  | 'joining'
  | 'repairing'
  | 'catching-up'
  | 'no-quorum'
  | 'awaiting-restore'
  | 'halted'
  | 'ready'
  | 'removed';

/** The fields are those of `StatusResponse`, which says what each means. */
export interface ShardStatus extends Protocols {
  readonly name: string;
  readonly id: string;
  readonly state: MemberState;
  readonly waitingFor: string;
  readonly group: string;
  readonly groupId: string;
  readonly epoch: number;
  readonly view: number;
  readonly leader: string;
  readonly placement: Placement;
  readonly members: MemberStatus[];
  readonly workload: Workload;
  readonly committed: number;
  readonly applied: number;
  readonly stateHash: string;
  readonly stateHashPosition: number;
  readonly logBytes: number;
  readonly epochId: string;
  readonly featureLevel: number;
  readonly offeredFeatureLevel: number;
  readonly tailView: number;
  readonly tailPosition: number;
}

/** The fields are those of `Workload` in `admin.proto`. */
export interface Workload {
  readonly uptimeMs: number;
  readonly commits: number;
  readonly writes: number;
  readonly transactions: number;
  readonly lostTransactions: number;
  readonly readBytes: number;
  readonly calls: number;
  readonly sampledCalls: number;
  readonly contendedCalls: number;
  readonly callSteps: number;
  readonly callBytes: number;
  readonly batches: number;
  readonly batchBytes: number;
  readonly batchMs: number;
  readonly quickestBatchMs: number;
}

export interface MemberStatus {
  readonly id: string;
  readonly name: string;
  readonly role: Role;
  readonly endpoint: string;
  readonly peerAddress: string;
  readonly zone: string;
  readonly applied: number;
  readonly reachable: boolean;
  readonly lagging: boolean;
  readonly diskFull: boolean;
  readonly halted: boolean;
  readonly cannotHear: string[];
  readonly offeredFeatureLevel: number;
  readonly supportedFeatureLevel: number;
  readonly storedFeatureLevel: number;
  readonly tailView: number;
  readonly tailPosition: number;
}

/** What `db.status()` returns. */

import type { Diverged, MergeSettings, SiteStatus } from '../merge-types.ts';
import type { Role } from '../types.ts';

export interface Procedure {
  readonly name: string;
  /** The SHA-256 of its source, in hexadecimal. */
  readonly hash: string;
  /** The owner given when the procedure was registered. May be empty. */
  readonly owner: string;
}

/** Counts since a member started. `Workload` in `admin.proto` says what each means. */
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

/**
 * The preferred location of the leader, among the voters that are healthy enough to lead. Each
 * field takes precedence over the next.
 */
export interface Placement {
  /** Prefer the member with this name. Empty means no preference. */
  readonly member: string;
  /** Prefer a member in this zone. Empty means no preference. */
  readonly zone: string;
  /** Prefer a voter that steadily sends more than two thirds of all bytes written. */
  readonly followsSender: boolean;
}

/** The fields are those of `MemberStatus` in `admin.proto`, which says what each means. */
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
  /** It has stopped applying, at an entry that its version does not know. */
  readonly halted: boolean;
  readonly cannotHear: readonly string[];
  readonly tailView: number;
  readonly tailPosition: number;
  readonly offeredFeatureLevel: number;
  readonly supportedFeatureLevel: number;
  readonly storedFeatureLevel: number;
}

/** The fields are those of `StatusResponse` in `admin.proto`, which says what each means. */
export interface Status {
  readonly name: string;
  readonly id: string;
  readonly state: string;
  readonly waitingFor: string;
  readonly group: string;
  readonly groupId: string;
  readonly epoch: number;
  readonly view: number;
  readonly leader: string;
  readonly ordering: string;
  readonly wantedOrdering: string;
  readonly orderingReason: string;
  readonly placement: Placement;
  readonly replication: string;
  readonly members: readonly MemberStatus[];
  readonly procedures: readonly Procedure[];
  readonly workload: Workload;
  readonly committed: number;
  readonly applied: number;
  readonly stateHash: string;
  readonly stateHashPosition: number;
  readonly logBytes: number;
  readonly version: string;
  readonly epochId: string;
  readonly tailView: number;
  readonly tailPosition: number;
  readonly recoveryObstacle: string;
  readonly merging: MergeSettings<Buffer>;
  readonly conflicts: number;
  readonly tentative: number;
  readonly diverged: readonly Diverged[];
  /** The members of epochs that separate recoveries or restores began, which this one has just met. */
  readonly separateMembers: readonly { readonly name: string; readonly epochId: string }[];
  /** Undefined unless the group is linked to other sites. */
  readonly site: SiteStatus | undefined;
  readonly featureLevel: number;
  readonly offeredFeatureLevel: number;
}

/** What a member offers to the API layer. Requests arrive here unchecked; the core checks them. */

import type { Key } from '../base/environment.ts';
import type { Failure, Reply } from '../base/failure.ts';
import type { AppCheckpointServices } from '../features/app-checkpoints/service.ts';
import type { Procedure } from '../features/procedures/registry.ts';
import type { Placement } from '../group/configuration.ts';
import type { StageListener } from '../shard/submitter.ts';
import type { ActionRequest, CoordinationServices } from './coordination/contract.ts';
import type { GroupCallServices } from './group-calls/contract.ts';
import type { MergeSettings, MergingServices } from './merging/contract.ts';
import type { Diverged, RecoveryServices } from './recovery/contract.ts';
import type { SiteServices, SiteStatus } from './sites/contract.ts';

export interface Services
  extends AppCheckpointServices,
    CoordinationServices,
    GroupCallServices,
    MergingServices,
    RecoveryServices,
    SiteServices {
  get(keys: readonly Key[], options: ReadOptions, reply: Reply<Items>): void;
  /** The first page only. */
  scanPage(request: ScanRequest, reply: Reply<Page>): void;
  /** All pages, from a snapshot that is kept until the scan ends or is closed. */
  scan(request: ScanRequest, reply: Reply<Scan>): void;
  commit(request: CommitRequest, reply: Reply<Committed>, onStage?: StageListener): void;
  /** `timeMs` is the time of day, which the core has no clock for. */
  call(request: CallRequest, timeMs: number, reply: Reply<Called>): void;
  /** `wake` is called when `next` may have something new; it may call `next` at once. */
  watch(range: RangeRequest, after: string, wake: () => void, reply: Reply<Feed<Change>>): void;
  subscribe(topic: string, from: From, wake: () => void, reply: Reply<Feed<Message>>): void;
  subscribeOptimistically(
    topic: string,
    from: From,
    wake: () => void,
    reply: Reply<Feed<Notice>>,
  ): void;
  /** How far this member has applied. Empty while it cannot serve. */
  token(): string;
  /** Why a commit would be refused right now, whatever it held. */
  writeRefusal(): Failure | undefined;

  /** Undefined until this member has applied a view. */
  view(): View | undefined;
  /** Returns the function that stops the calls. */
  onViewChange(listener: () => void): () => void;
  /** As `onViewChange`, for each entry that merges diverged transactions. */
  onMerge(listener: () => void): () => void;

  status(): Status;
  /** An empty name means any other voter. Replies with the new leader's name. */
  transferLeadership(to: string, reply: Reply<string>): void;
  changeMember(nameOrId: string, wanted: Role | 'removed', reply: Reply<undefined>): void;
  /** An empty name leaves that protocol as it is. */
  switchProtocols(wanted: WantedProtocols, reply: Reply<Protocols>): void;
  /** Replies with the hash of the source. */
  registerProcedure(name: string, source: string, owner: string, reply: Reply<string>): void;
  removeProcedure(name: string, reply: Reply<undefined>): void;
  placeLeader(placement: Placement, reply: Reply<undefined>): void;
}

/** Here and below, an empty string is an absent token or bound. */
export interface ReadOptions {
  readonly local: boolean;
  /** With this member's tentative commits on top. */
  readonly tentative?: boolean;
  readonly snapshot: string;
  readonly atLeast: string;
}

export interface RangeRequest {
  readonly start: Key;
  readonly end: Key;
  readonly prefix: Key;
}

export interface Item {
  readonly key: Key;
  readonly value: Buffer;
  /** Empty if the key does not exist. */
  readonly version: string;
}

export interface Items {
  readonly items: Item[];
  readonly snapshot: string;
}

export interface ScanRequest {
  readonly range: RangeRequest;
  readonly options: ReadOptions;
  /** Zero means no limit. */
  readonly limit: number;
  readonly reverse: boolean;
}

export interface Page extends Items {
  readonly more: boolean;
}

export interface Scan {
  /** Call until a page has no `more`, or it fails. */
  next(): Page | Failure;
  /** Safe to call at any time, and twice. */
  close(): void;
}

export type ConditionRequest =
  | { readonly kind: 'version'; readonly key: Key; readonly version: string }
  | { readonly kind: 'value'; readonly key: Key; readonly value: Buffer }
  | { readonly kind: 'exists'; readonly key: Key; readonly exists: boolean };

export type MutationRequest =
  | { readonly kind: 'put'; readonly key: Key; readonly value: Buffer }
  | { readonly kind: 'delete'; readonly key: Key }
  | { readonly kind: 'delete-range'; readonly range: RangeRequest }
  | {
      readonly kind: 'add';
      readonly key: Key;
      readonly delta: bigint;
      readonly minimum: bigint | undefined;
      readonly maximum: bigint | undefined;
    };

export interface CommitRequest {
  readonly snapshot: string;
  readonly readKeys: readonly Key[];
  readonly readRanges: readonly RangeRequest[];
  readonly conditions: readonly ConditionRequest[];
  readonly mutations: readonly MutationRequest[];
  readonly messages: readonly { readonly topic: string; readonly data: Buffer }[];
  readonly requestId:
    | {
        readonly client: string;
        readonly sequence: number;
        readonly acknowledged: number;
        readonly seen: string;
      }
    | undefined;
  readonly idempotencyKey: string;
  readonly actions?: readonly ActionRequest[] | undefined;
  readonly claim?: { readonly contender: string; readonly turnMs: number } | undefined;
}

export interface CallRequest extends Pick<CommitRequest, 'requestId' | 'idempotencyKey'> {
  readonly procedure: string;
  /** JSON, or empty. */
  readonly args: string;
  readonly readOnly: boolean;
  readonly maxWaitMs: number;
}

export interface Called {
  readonly token: string;
  /** JSON, or empty. */
  readonly result: string;
  readonly replayed: boolean;
}

export interface Committed {
  readonly token: string;
  readonly sums: string[];
  readonly replayed: boolean;
}

export type From = 'start' | 'now' | { readonly after: string };

/** A cursor over stored history. It holds no backlog, so a slow reader costs no memory. */
export interface Feed<Event> {
  /** Resumes just after all that `next` has returned or passed over. */
  token(): string;
  /** One page. Empty means wait for `wake`. A failure ends the feed. */
  next(): Event[] | Failure;
  /** Safe to call at any time, and twice. */
  close(): void;
}

export interface Change {
  readonly key: Key;
  readonly value: Buffer;
  readonly deleted: boolean;
  readonly version: string;
  readonly token: string;
}

export interface Message {
  readonly data: Buffer;
  readonly token: string;
}

/** A confirmation is of the oldest tentative message that is open, and a retraction of the newest. */
export type Notice =
  | { readonly kind: 'tentative'; readonly id: number; readonly data: Buffer }
  | { readonly kind: 'confirmed'; readonly id: number; readonly token: string }
  | { readonly kind: 'retracted'; readonly id: number };

export interface WantedProtocols {
  readonly ordering: string;
  readonly replication: string;
}

/** What runs, and why. */
export interface Protocols {
  readonly replication: string;
  readonly ordering: string;
  readonly wantedOrdering: string;
  readonly orderingReason: string;
}

export type Role = 'voter' | 'learner';

export interface View {
  readonly number: number;
  readonly position: number;
  readonly leader: string;
  readonly members: { id: string; name: string; role: Role; active: boolean; reachable: boolean }[];
  readonly ordering: string;
  readonly canCommit: boolean;
}

export type State =
  | 'forming'
  | 'joining'
  | 'repairing'
  | 'catching-up'
  | 'no-quorum'
  | 'awaiting-restore'
  | 'ready'
  | 'removed';

/** The fields are those of `StatusResponse`, which says what each means. */
export interface Status extends Protocols {
  readonly name: string;
  readonly id: string;
  readonly state: State;
  readonly waitingFor: string;
  readonly group: string;
  readonly groupId: string;
  readonly epoch: number;
  readonly view: number;
  readonly leader: string;
  readonly placement: Placement;
  readonly members: MemberStatus[];
  readonly procedures: Procedure[];
  readonly workload: Workload;
  readonly committed: number;
  readonly applied: number;
  readonly stateHash: string;
  readonly stateHashPosition: number;
  readonly logBytes: number;
  readonly epochId: string;
  readonly tailView: number;
  readonly tailPosition: number;
  readonly recoveryObstacle: string;
  readonly merging: MergeSettings;
  readonly conflicts: number;
  readonly tentative: number;
  readonly diverged: Diverged[];
  readonly site: SiteStatus | undefined;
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
  readonly cannotHear: string[];
  readonly tailView: number;
  readonly tailPosition: number;
}

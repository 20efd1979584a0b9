/**
 * Tentative commits, conflicts, backups and sites. The `.proto` files say what each field means.
 */

import type { Bytes, CallOptions, Condition } from './types.ts';

export interface TentativeOptions extends CallOptions {
  /** As for `commitTentatively`. */
  readonly conditions?: readonly Condition[] | undefined;
  /**
   * Of all commits with this key, at most one takes effect. By default the client generates a key.
   */
  readonly idempotencyKey?: string | undefined;
}

/** A transaction that is on one member's disk, and has not committed. */
export interface Tentative<Result = undefined> {
  /** The result of the transaction's function. */
  readonly value: Result;
  /**
   * An earlier commit had the same idempotency key, so this run's writes were discarded. `value` is
   * still this run's, and says nothing of what was stored.
   */
  readonly replayed: boolean;
  /**
   * Identifies the commit to `db.outcome`. If the merge conflicts, this is also the conflict's id.
   */
  readonly ticket: string;
  /** Waits until the transaction has been merged. There is no default time limit. */
  outcome(options?: CallOptions): Promise<Outcome>;
}

export type Settlement = 'kept-survivor' | 'last-writer' | 'procedure';

export type Outcome =
  | { readonly outcome: 'applied' }
  | { readonly outcome: 'conflict'; readonly settlement: Settlement };

export type MergePolicy = 'keep-survivor' | 'last-writer-wins' | 'procedure';

export interface MergeRule<Prefix extends Bytes = Bytes> {
  /** The rule with the longest matching prefix applies. Empty matches every key. */
  readonly prefix: Prefix;
  readonly policy: MergePolicy;
  /** The name of a registered procedure, if that is the policy. */
  readonly procedure?: string | undefined;
}

export interface MergeSettings<Prefix extends Bytes = Bytes> {
  /** Allows tentative commits. */
  readonly tentative: boolean;
  readonly rules: readonly MergeRule<Prefix>[];
}

export interface Written {
  readonly key: Buffer;
  /** Undefined if the key was deleted, or did not exist. */
  readonly value: Buffer | undefined;
  /** If the transaction only added to the key, the amount. */
  readonly delta: bigint | undefined;
}

/** A diverged transaction that could not be applied as it was to the surviving history. */
export interface Conflict {
  readonly id: string;
  readonly origin: string;
  readonly timeMs: number;
  readonly cause: string;
  readonly keys: readonly Buffer[];
  readonly settlement: Settlement;
  readonly writes: readonly Written[];
  readonly messages: readonly { readonly topic: string; readonly data: Buffer }[];
  readonly tasks: readonly { readonly queue: string; readonly data: Buffer }[];
  readonly displaced: readonly Written[];
  readonly expiries: readonly { readonly key: Buffer; readonly ttlMs: number }[];
  /** The tasks that it finished or discarded. They may run again in this history. */
  readonly endedTasks: readonly { readonly queue: string; readonly id: string }[];
  /** The dead letters that it revived. They may be dead again in this history. */
  readonly revivedTasks?: readonly { readonly queue: string; readonly id: string }[];
  readonly idempotencyKey: string;
}

/** A diverged copy: data that a member still holds from an earlier epoch. */
export interface Diverged {
  readonly id: string;
  readonly epoch: number;
  readonly state: string;
  readonly reason: string;
}

export interface BackupOptions extends CallOptions {
  /**
   * The id of one of the connected member's diverged copies, to back up instead of the group's
   * data.
   */
  readonly diverged?: string | undefined;
}

export interface BackupPiece {
  readonly data: Buffer;
  /** The size of the whole backup. */
  readonly totalBytes: number;
}

export interface RestoreOptions extends CallOptions {
  /** The `epochId` from `status`, so that a late or repeated request is refused. */
  readonly epochId?: string | undefined;
  /** Only verify the backup. This changes nothing, and needs no `epochId`. */
  readonly verifyOnly?: boolean | undefined;
}

export interface Restored {
  /** The new epoch's number. Zero if the backup was only verified. */
  readonly epoch: number;
  /** The name of the group that the backup was taken from. */
  readonly group: string;
  readonly takenAtMs: number;
  /** The backup's feature level. Only a version that supports that level can restore it. */
  readonly featureLevel: number;
  /** The site that the group was, if it was linked. It no longer is. */
  readonly unlinkedSite: string;
}

export type SiteMode = 'standby' | 'active';

export interface SiteSettings<Prefix extends Bytes = Bytes> {
  readonly site: string;
  readonly service: string;
  readonly peers: readonly string[];
  readonly mode: SiteMode;
  readonly primary: string;
  readonly homes?: readonly { readonly prefix: Prefix; readonly site: string }[] | undefined;
  readonly topics?: readonly string[] | undefined;
}

/** The `lagMs` of a site whose lag is not known, as before it first catches up with a primary. */
export const unknownLagMs: number = 2 ** 32 - 1;

export interface PeerSiteStatus {
  readonly site: string;
  readonly reachable: boolean;
  readonly problem: string;
  readonly state: string;
  readonly lagMs: number;
  /** Says whether its procedures or merge settings differ from this site's. */
  readonly warning: string;
}

export interface SiteStatus {
  readonly settings: SiteSettings<Buffer> & {
    readonly homes: readonly { readonly prefix: Buffer; readonly site: string }[];
    readonly topics: readonly string[];
  };
  readonly state: string;
  readonly primary: string;
  readonly term: number;
  readonly position: number;
  /** May be `unknownLagMs`. */
  readonly lagMs: number;
  readonly unmerged: number;
  readonly messageGaps: number;
  /** This site has been reset, and its data will be replaced by a copy of the primary's. */
  readonly isReset?: boolean;
  readonly peers: readonly PeerSiteStatus[];
}

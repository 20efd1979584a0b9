/**
 * What the status page shows. Anyone who reaches the admin port can read it, so it has no keys or
 * topics.
 */

export interface Overview {
  readonly name: string;
  readonly group: string;
  readonly version: string;
  readonly state: string;
  readonly waitingFor: string;
  readonly epoch: number;
  readonly view: number;
  readonly leader: string;
  readonly ordering: string;
  readonly wantedOrdering: string;
  readonly replication: string;
  readonly conflicts: number;
  readonly tentative: number;
  readonly members: readonly MemberOverview[];
  readonly totals: Totals;
  readonly sites: readonly SiteOverview[];
  /** Oldest first. */
  readonly events: readonly Happening[];
}

export interface MemberOverview {
  readonly name: string;
  readonly role: string;
  readonly zone: string;
  readonly applied: number;
  readonly reachable: boolean;
  readonly lagging: boolean;
  readonly diskFull: boolean;
  readonly cannotHear: readonly string[];
}

/** Counters since the member started. */
export interface Totals {
  readonly uptimeMs: number;
  readonly commits: number;
  readonly aborts: number;
  readonly batches: number;
  readonly batchMs: number;
}

export interface SiteOverview {
  readonly name: string;
  readonly isOwn: boolean;
  readonly reachable: boolean;
  readonly state: string;
  readonly lagMs: number | undefined;
}

export interface Happening {
  readonly timeMs: number;
  readonly kind: 'view' | 'members' | 'link' | 'switch' | 'merge';
  readonly text: string;
}

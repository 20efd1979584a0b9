/** The settings and status of linked sites, as callers see them. `sites.proto` has the details. */

import type { Key } from '../../base/key.ts';

export interface LinkSettings {
  readonly site: string;
  readonly service: string;
  readonly peers: string[];
  readonly mode: string;
  readonly primary: string;
  readonly homes: { readonly prefix: Key; readonly site: string }[];
  readonly topics: string[];
}

export interface PeerSiteStatus {
  readonly site: string;
  readonly reachable: boolean;
  readonly problem: string;
  readonly state: string;
  readonly lagMs: number;
  readonly warning: string;
}

export interface SiteStatus {
  readonly settings: LinkSettings;
  readonly state: 'joining' | 'following' | 'handing-back' | 'copying' | 'settling' | 'primary';
  readonly primary: string;
  readonly term: number;
  readonly position: number;
  readonly lagMs: number;
  readonly unmerged: number;
  readonly messageGaps: number;
  readonly peers: PeerSiteStatus[];
  readonly isReset: boolean;
}

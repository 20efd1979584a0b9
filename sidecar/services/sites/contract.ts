/** Linked sites. The fields are those of `sites.proto`, which says what each means. */

import type { Dispatch, Key } from '../../base/environment.ts';
import type { Reply } from '../../base/failure.ts';

export interface SiteServices {
  /** Undefined unlinks the group. */
  linkSites(settings: SiteSettings | undefined, reply: Reply<undefined>): void;
  /** Replies with the new term. */
  promoteSite(force: boolean, term: number, reply: Reply<number>): void;
  resetSite(reply: Reply<undefined>): void;
  /** Answers another site. It may hold the request for a fraction of a second. */
  exchange(dispatch: Dispatch, reply: Reply<Buffer>): void;
}

export interface SiteSettings {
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
}

export interface SiteStatus {
  readonly settings: SiteSettings;
  readonly state: 'joining' | 'following' | 'handing-back' | 'copying' | 'settling' | 'primary';
  readonly primary: string;
  readonly term: number;
  readonly position: number;
  readonly lagMs: number;
  readonly unmerged: number;
  readonly messageGaps: number;
  readonly peers: PeerSiteStatus[];
}

import type { Context } from '../base/context.ts';
import type { Mark } from '../base/mark.ts';
import { Election } from './election.ts';
import { Handshake, type Leftovers } from './handshake.ts';
import type { Identity } from './identity.ts';
import { Leadership } from './leadership.ts';
import { Links } from './links.ts';
import { Membership } from './membership.ts';
import { Peers } from './peers.ts';
import type { Report } from './report.ts';
import type { Roster } from './roster.ts';
import { Router } from './router.ts';

/** What the group needs to know of the layers above it. Asked only once the member has started. */
export interface Standing {
  tail(): Mark;
  lastRoster(): Roster | undefined;
  isWhole(): boolean;
  isReluctant(): boolean;
  report(): Report;
}

export interface Group {
  readonly identity: Identity;
  readonly membership: Membership;
  readonly handshake: Handshake;
  readonly links: Links;
  readonly router: Router;
  readonly peers: Peers;
  readonly leadership: Leadership;
  readonly election: Election;
}

export function createGroup(
  context: Context,
  identity: Identity,
  leftovers: Leftovers,
  standing: Standing,
): Group {
  const { tail, lastRoster, isWhole, isReluctant, report } = standing;
  const { incarnation } = identity.record;

  const membership = new Membership(identity, lastRoster);
  const handshake = new Handshake(context, identity, leftovers);
  const links = new Links(context, identity, handshake);
  const router = new Router(context, links);
  const peers = new Peers(context, { links, router, membership, incarnation, ownReport: report });
  const leadership = new Leadership(context, { identity, membership, peers });
  const shared = { identity, membership, router, peers, leadership };
  const election = new Election(context, { ...shared, tail, isWhole, isReluctant });

  return { ...shared, handshake, links, election };
}

import type { Context } from '../base/context.ts';
import { offeredFeatureLevel } from '../base/feature-level.ts';
import type { LogId } from '../base/log-id.ts';
import type { Configuration } from '../group/configuration.ts';
import type { Identity } from '../group/identity.ts';
import { Membership } from '../group/membership.ts';
import type { Report } from '../group/report.ts';
import { Handshake, type StoredGroup } from '../transport/handshake.ts';
import { Links } from '../transport/links.ts';
import { Peers } from '../transport/peers.ts';
import { Router } from '../transport/router.ts';
import { Election } from './election.ts';
import { Leadership } from './leadership.ts';

/**
 * What the group needs to know of the log and the store. Called only once the member has started.
 */
export interface GroupHost {
  tail(): LogId;
  lastConfiguration(): Configuration | undefined;
  isWhole(): boolean;
  isReluctant(): boolean;
  report(): Report;
}

/** The fields are those of `Report`, which says what each means. */
interface ReportedLevels {
  readonly offeredFeatureLevel: number;
  readonly supportedFeatureLevel: number;
  readonly storedFeatureLevel: number;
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
  ownFeatureLevels(): ReportedLevels;
}

export function createGroup(
  context: Context,
  identity: Identity,
  storedGroup: StoredGroup,
  host: GroupHost,
): Group {
  const { tail, lastConfiguration, isWhole, isReluctant, report } = host;
  const { incarnation } = identity.record;

  const ownFeatureLevels = (): ReportedLevels => ({
    offeredFeatureLevel: offeredFeatureLevel(context.options),
    supportedFeatureLevel: context.options.supportedFeatureLevel,
    storedFeatureLevel: identity.storedFeatureLevel,
  });
  const ownReport = (): Report => ({ ...report(), ...ownFeatureLevels() });

  const membership = new Membership(identity, lastConfiguration);
  const handshake = new Handshake(context, identity, storedGroup);
  const links = new Links(context, identity, handshake);
  const router = new Router(context, identity, links);
  const peers = new Peers(context, { links, router, membership, incarnation, ownReport });
  const leadership = new Leadership(context, { identity, membership, peers });
  const shared = { identity, membership, router, peers, leadership };
  const election = new Election(context, { ...shared, tail, isWhole, isReluctant });

  return { ...shared, handshake, links, election, ownFeatureLevels };
}

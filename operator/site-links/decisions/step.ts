import { isDeepStrictEqual } from 'node:util';
import type { SiteSettings, SiteStatus, Status } from '../../../client/index.ts';
import { type SiteLink, sharedNameOf } from '../schema.ts';

export type LinkStep =
  | { readonly kind: 'link'; readonly settings: SiteSettings }
  | { readonly kind: 'unlink' }
  | { readonly kind: 'promote'; readonly term: number; readonly force: boolean };

/**
 * Decides the next admin call for a link. A site is promoted only on a request that names the
 * current primary generation (`status.term`), so never on a timeout, and never twice.
 */
export function decideLinkStep(
  link: SiteLink,
  { site }: Pick<Status, 'site'>,
): LinkStep | undefined {
  if (link.spec.unlink) {
    return site && { kind: 'unlink' };
  }

  const settings = settingsOf(link, site);

  if (site === undefined) {
    return { kind: 'link', settings };
  }

  // A promotion comes first, so that rejected settings cannot block it.
  return (
    promotionOf(link, site) ??
    (isDeepStrictEqual(comparable(settings), comparable(site.settings))
      ? undefined
      : { kind: 'link', settings })
  );
}

export function describeLinkStep(step: LinkStep): string {
  switch (step.kind) {
    case 'link':
      return `Linking to ${step.settings.peers.join(', ')} in the mode ${step.settings.mode}`;
    case 'unlink':
      return 'Ending the link';
    case 'promote':
      return step.force
        ? `Taking over by force from term ${step.term}`
        : `Asking the primary of term ${step.term} to hand over`;
  }
}

/**
 * The promotion request in the spec, if it has expired. Primary generations (`term`) start over
 * after a restore or a new link, and an old request must not match again then. So the status
 * records the request until the spec changes or drops it.
 */
export function spentRequestOf(link: SiteLink, site: SiteStatus | undefined): string | undefined {
  const request = requestOf(link);
  const { fromTerm = -1, forceFromTerm = -1 } = link.spec;
  const hasPassed = site !== undefined && site.term > Math.max(fromTerm, forceFromTerm);

  return request !== '' && (hasPassed || request === link.status.spentRequest)
    ? request
    : undefined;
}

function promotionOf(link: SiteLink, { primary, term }: SiteStatus): LinkStep | undefined {
  const { spec, status } = link;
  const isWanted = spec.primary === spec.site && primary !== spec.site && primary !== '';
  const isAsked = spec.fromTerm === term || spec.forceFromTerm === term;

  return isWanted && isAsked && requestOf(link) !== status.spentRequest
    ? { kind: 'promote', term, force: spec.forceFromTerm === term }
    : undefined;
}

function requestOf({ spec: { fromTerm, forceFromTerm } }: SiteLink): string {
  return Object.entries({ fromTerm, forceFromTerm })
    .flatMap(([field, term]) => (term === undefined ? [] : `${field}: ${term}`))
    .join(', ');
}

function settingsOf(link: SiteLink, present: SiteStatus | undefined): SiteSettings {
  const { site, mode, primary, peers, homes = [], topics = [] } = link.spec;

  return {
    site,
    service: sharedNameOf(link),
    peers: peers.map((peer) => peer.site),
    mode,
    // This setting names only the initial primary, and may change until a primary is known.
    primary: present?.primary ? present.settings.primary : primary,
    homes,
    topics,
  };
}

function comparable({ peers, homes = [], topics = [], ...rest }: SiteSettings): object {
  return {
    words: [rest.site, rest.service, rest.mode, rest.primary],
    peers: new Set(peers),
    homes: new Set(
      homes.map(({ prefix, site }) => `${Buffer.from(prefix).toString('hex')} ${site}`),
    ),
    topics: new Set(topics),
  };
}

/** Whether a request may pass, and where it goes next. */

import { ExchangeFailure } from '../platform/exchange/failure.ts';
import type { ExchangeRequest } from '../proto/generated/quorate/v1/sites.ts';
import type { RelaySettings } from './settings.ts';
import { findMismatch, type SiteIdentity } from './site-names.ts';

export type Caller =
  | { readonly kind: 'sidecar' }
  /** `identities` are the sites that the caller's certificate names, or undefined without TLS. */
  | { readonly kind: 'relay'; readonly identities: readonly SiteIdentity[] | undefined };

type Topology = Pick<RelaySettings, 'site' | 'service' | 'links' | 'hubs'>;

/**
 * Returns the site whose relays are the next hop, or this site if the request is for its members.
 */
export function chooseHop(
  request: ExchangeRequest,
  caller: Caller,
  { site, service, links, hubs }: Topology,
): string | ExchangeFailure {
  const { to } = request;
  const cause =
    request.service === service
      ? whyRefused(request, caller, site)
      : `it is for the service ${service}, not ${request.service}`;

  if (cause !== undefined) {
    return refusal(site, cause);
  }

  const hop = to === site || links.has(to) ? to : hubs.get(to);

  return hop ?? refusal(site, `it has no --link or --via for the site ${to}`);
}

function whyRefused(request: ExchangeRequest, caller: Caller, site: string): string | undefined {
  const { from, to, service, path } = request;
  const lastHop = path.at(-1);

  if (caller.kind === 'sidecar') {
    if (path.length > 0) {
      return "this is its --local-listen, and another site's --link must name its --listen";
    }

    if (from !== site) {
      return `the sidecar that asks is of the site ${from}`;
    }

    return to === site ? 'a site cannot ask itself' : undefined;
  }

  if (lastHop === undefined) {
    return "this is its --listen, and a sidecar's --relay must name its --local-listen";
  }

  const mismatch = caller.identities && findMismatch(caller.identities, { site: lastHop, service });

  if (mismatch !== undefined) {
    return `the caller's certificate ${mismatch}`;
  }

  if (path[0] !== from) {
    return `a request from ${from} cannot have set out from ${path[0]}`;
  }

  if (path.includes(site)) {
    return `the way to ${to} is a loop (${[...path, site].join(', ')}). Check --link and --via`;
  }

  return undefined;
}

function refusal(site: string, cause: string): ExchangeFailure {
  return new ExchangeFailure('LINK_REFUSED', `The relay of ${site} refuses: ${cause}.`);
}

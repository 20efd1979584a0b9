/** Checks a relay's flags against one another. */

import type { LevelWithSilent } from 'pino';
import type { Address } from '../platform/address.ts';
import type { CertificateFiles } from '../platform/certificates.ts';
import { SetupError } from '../platform/errors.ts';

interface CommonSettings {
  readonly site: string;
  readonly service: string;
  readonly listen: Address;
  readonly localListen: Address;
  readonly adminListen: Address;
  readonly members: readonly Address[];
  readonly logLevel: LevelWithSilent;
}

export interface RelayFlags extends CommonSettings {
  readonly link: readonly { readonly site: string; readonly addresses: readonly Address[] }[];
  readonly via: readonly { readonly site: string; readonly hub: string }[];
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly tlsCa?: string;
  readonly siteCert?: string;
  readonly siteKey?: string;
  readonly siteCa?: string;
}

export interface RelaySettings extends CommonSettings {
  /** The addresses of the relays of each directly linked site. */
  readonly links: ReadonlyMap<string, readonly Address[]>;
  /** For each site that is reached indirectly, the site in `links` that forwards to it. */
  readonly hubs: ReadonlyMap<string, string>;
  readonly groupTls: CertificateFiles | undefined;
  readonly siteTls: CertificateFiles | undefined;
}

export function toSettings(flags: RelayFlags): RelaySettings {
  const { site, service, listen, localListen, adminListen, members, logLevel } = flags;
  const named = [...flags.link, ...flags.via].map((route) => route.site);
  const twice = named.find((name, index) => named.indexOf(name) !== index);
  const links = new Map(flags.link.map((link) => [link.site, link.addresses]));

  if (named.includes(site)) {
    throw new SetupError(`--link and --via are for other sites, and this one is ${site}`);
  }

  if (twice !== undefined) {
    throw new SetupError(`The site ${twice} is named twice: give it one --link or one --via`);
  }

  for (const { site: far, hub } of flags.via) {
    if (!links.has(hub)) {
      throw new SetupError(`--via ${far}=${hub} needs a --link to ${hub}`);
    }
  }

  return {
    ...{ site, service, listen, localListen, adminListen, members, logLevel },
    links,
    hubs: new Map(flags.via.map((via) => [via.site, via.hub])),
    groupTls: certificateFiles('tls', flags.tlsCert, flags.tlsKey, flags.tlsCa),
    siteTls: certificateFiles('site', flags.siteCert, flags.siteKey, flags.siteCa),
  };
}

function certificateFiles(
  prefix: string,
  certificate: string | undefined,
  key: string | undefined,
  authority: string | undefined,
): CertificateFiles | undefined {
  if (certificate !== undefined && key !== undefined && authority !== undefined) {
    return { certificate, key, authority };
  }

  if ((certificate ?? key ?? authority) !== undefined) {
    throw new SetupError(
      `--${prefix}-cert, --${prefix}-key and --${prefix}-ca go together: give all three or none`,
    );
  }

  return undefined;
}

/** What sites and services may be called, and how a certificate names them. */

export interface SiteIdentity {
  readonly site: string;
  readonly service: string;
}

const certificateNamePattern = /^DNS:(?<site>[a-z0-9-]+)\.(?<service>[a-z0-9.-]+)\.sites\.quorate$/;

export function isSiteName(text: string): boolean {
  return /^[a-z0-9-]{1,63}$/.test(text);
}

export function isServiceName(text: string): boolean {
  return /^[a-z0-9.-]{1,63}$/.test(text);
}

export function certificateName({ site, service }: SiteIdentity): string {
  return `${site}.${service}.sites.quorate`;
}

/**
 * The sites among a certificate's alternative names, as Node lists them. Node escapes a comma inside
 * a name, so none can pass for two. Wildcards and the subject count for nothing.
 */
export function identitiesIn(alternativeNames: string | undefined): SiteIdentity[] {
  return (alternativeNames ?? '').split(', ').flatMap((name) => {
    const { site, service } = certificateNamePattern.exec(name)?.groups ?? {};

    return site === undefined || service === undefined ? [] : [{ site, service }];
  });
}

/** Completes "the certificate ...". Undefined if it is the wanted site's. */
export function findMismatch(
  found: readonly SiteIdentity[],
  wanted: SiteIdentity,
): string | undefined {
  const sites = found.filter(({ service }) => service === wanted.service).map(({ site }) => site);

  if (sites.includes(wanted.site)) {
    return undefined;
  }

  return sites.length > 0
    ? `is for the site ${sites[0]}, not ${wanted.site}`
    : describeStranger(found, wanted.service);
}

/** The same, for a certificate that names no site of the service. */
export function describeStranger([first]: readonly SiteIdentity[], service: string): string {
  return first === undefined
    ? `names no site: it needs the DNS name ${certificateName({ site: '<site>', service })}`
    : `is for the service ${first.service}, not ${service}`;
}

/** The rules for names of sites and services, and how a certificate states them. */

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
 * The sites among a certificate's subject alternative names, in the format in which Node lists
 * them. Node escapes a comma inside a name, so one name cannot pose as two. Wildcards and the
 * certificate's subject are ignored.
 */
export function identitiesIn(alternativeNames: string | undefined): SiteIdentity[] {
  return (alternativeNames ?? '').split(', ').flatMap((name) => {
    const { site, service } = certificateNamePattern.exec(name)?.groups ?? {};

    return site === undefined || service === undefined ? [] : [{ site, service }];
  });
}

/** Undefined if the wanted site is among those found. Otherwise completes "the certificate ...". */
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
    : describeForeignCertificate(found, wanted.service);
}

/** Completes "the certificate ..." for a certificate that names no site of the service. */
export function describeForeignCertificate(
  [first]: readonly SiteIdentity[],
  service: string,
): string {
  return first === undefined
    ? `names no site: it needs the DNS name ${certificateName({ site: '<site>', service })}`
    : `is for the service ${first.service}, not ${service}`;
}

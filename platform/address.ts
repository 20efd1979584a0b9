import { isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';

export interface Address {
  readonly host: string;
  readonly port: number;
}

const addressPattern = /^(?:\[(?<bracketed>[^\]]+)\]|(?<plain>[\w.-]+)):(?<port>\d{1,5})$/;

/** Reads `host:port` or `[v6 address]:port`. */
export function parseAddress(text: string): Address | undefined {
  const { bracketed, plain, port } = addressPattern.exec(text)?.groups ?? {};
  const host = bracketed !== undefined && isIPv6(bracketed) ? bracketed : plain;

  if (host === undefined || Number(port) > 65_535) {
    return undefined;
  }

  return { host, port: Number(port) };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function isWildcard(host: string): boolean {
  return host === '0.0.0.0' || host === '::';
}

/**
 * An address that others can dial. A wildcard is replaced by this machine's first external address.
 */
export function reachableAddress(bound: Address): Address {
  if (!isWildcard(bound.host)) {
    return bound;
  }

  const outward = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ internal, scopeid }) => !internal && !scopeid);
  const version4 = outward.find(({ family }) => family === 'IPv4');
  const chosen = bound.host === '::' ? (version4 ?? outward[0]) : version4;

  return { host: chosen?.address ?? '127.0.0.1', port: bound.port };
}

import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';

export const loopback = '127.0.0.1';

/**
 * Below the ephemeral port range, so that no outgoing connection can take a stopped member's port.
 */
const searchFrom = 10_000;
const searchTo = 32_000;
const maxSearches = 100;
const portsPerSite = 1000;
const highestPort = 65_535;

export interface MemberPorts {
  readonly grpc: number;
  readonly admin: number;
  readonly peer: number;
}

export interface RelayPorts {
  readonly outward: number;
  readonly local: number;
  readonly admin: number;
}

export function portsOf(basePort: number, index: number): MemberPorts {
  return { grpc: basePort + index, admin: basePort + 100 + index, peer: basePort + 200 + index };
}

export function basePortOfSite(basePort: number, index: number): number {
  return basePort + portsPerSite * index;
}

/** `basePort` is the site's own, from `basePortOfSite`. */
export function relayPortsOf(basePort: number): RelayPorts {
  return { outward: basePort + 400, local: basePort + 401, admin: basePort + 402 };
}

/** Why a group, or so many sites, cannot listen from this base port. Undefined if they can. */
export async function findPortProblem(
  basePort: number,
  members: number,
  sites?: number,
): Promise<string | undefined> {
  for (const port of allPorts(basePort, members, sites)) {
    const code = port > highestPort ? 'too high' : await tryListening(port);

    if (code !== undefined) {
      return `Port ${port} ${code === 'EADDRINUSE' ? 'is in use' : `cannot be used (${code})`}`;
    }
  }

  return undefined;
}

export async function findFreeBasePort(members: number, sites?: number): Promise<number> {
  for (let search = 0; search < maxSearches; search++) {
    const basePort = randomInt(searchFrom, searchTo - portsPerSite * (sites ?? 0));

    if ((await findPortProblem(basePort, members, sites)) === undefined) {
      return basePort;
    }
  }

  throw new Error(`Found no free ports on ${loopback}`);
}

function* allPorts(basePort: number, members: number, sites?: number): Generator<number> {
  for (let site = 0; site < (sites ?? 1); site++) {
    const sitePort = basePortOfSite(basePort, site);

    for (let index = 0; index < members; index++) {
      yield* Object.values(portsOf(sitePort, index));
    }

    if (sites !== undefined) {
      yield* Object.values(relayPortsOf(sitePort));
    }
  }
}

/** Resolves with the system's error code, if there is one. */
function tryListening(port: number): Promise<string | undefined> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy());

    server.once('error', (error: NodeJS.ErrnoException) => resolve(error.code ?? error.message));
    server.listen(port, loopback, () => server.close(() => resolve(undefined)));
  });
}

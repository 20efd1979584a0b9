import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';

export const loopback = '127.0.0.1';

/** Below the ports given to outgoing connections, one of which could take a stopped member's. */
const searchFrom = 10_000;
const searchTo = 32_000;
const maxSearches = 100;

export interface MemberPorts {
  readonly grpc: number;
  readonly admin: number;
  readonly peer: number;
}

export function portsOf(basePort: number, index: number): MemberPorts {
  return { grpc: basePort + index, admin: basePort + 100 + index, peer: basePort + 200 + index };
}

/** Why a group cannot listen from this base port. Undefined if it can. */
export async function findPortProblem(
  basePort: number,
  members: number,
): Promise<string | undefined> {
  for (let index = 0; index < members; index++) {
    for (const port of Object.values(portsOf(basePort, index))) {
      const code = await tryListening(port);

      if (code !== undefined) {
        return `Port ${port} ${code === 'EADDRINUSE' ? 'is in use' : `cannot be used (${code})`}`;
      }
    }
  }

  return undefined;
}

export async function findFreeBasePort(members: number): Promise<number> {
  for (let search = 0; search < maxSearches; search++) {
    const basePort = randomInt(searchFrom, searchTo);

    if ((await findPortProblem(basePort, members)) === undefined) {
      return basePort;
    }
  }

  throw new Error(`Found no free ports on ${loopback}`);
}

/** Resolves with the system's error code, if there is one. */
function tryListening(port: number): Promise<string | undefined> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy());

    server.once('error', (error: NodeJS.ErrnoException) => resolve(error.code ?? error.message));
    server.listen(port, loopback, () => server.close(() => resolve(undefined)));
  });
}

import { once } from 'node:events';
import { createServer } from 'node:net';

/**
 * Linux gives all of 127/8 to loopback, so each test process takes an address of its own. No one
 * else can then take the port of a member that is down.
 */
export const ownHost: string = process.platform === 'linux' ? hostOf(0) : '127.0.0.1';

/** Below the ports that systems hand out by themselves. */
let nextPort = 10_000 + (process.pid % 100) * 200;

/** More addresses for this process alone, up to number 2. Linux only. */
export function hostOf(number: number): string {
  const { pid } = process;

  return `127.${1 + number * 64 + (pid >> 16)}.${(pid >> 8) & 255}.${pid & 255}`;
}

export async function freeAddress(): Promise<string> {
  while (true) {
    const port = nextPort;
    const server = createServer();

    nextPort += 1;

    try {
      await once(server.listen(port, ownHost), 'listening');
      await once(server.close(), 'close');

      return `${ownHost}:${port}`;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') {
        throw error;
      }
    }
  }
}

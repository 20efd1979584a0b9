import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../../../platform/testing/setup.ts';
import type { Host, Network } from '../../testing/network.ts';
import { inside, run } from './programs.ts';

export type Undo = () => Promise<void>;

/** What to do with a packet, in nftables syntax. */
export const packetActions = {
  drop: 'drop',
  reset: 'meta l4proto tcp reject with tcp reset',
  lose: 'numgen random mod 100 < 25 drop',
} as const;

export type DirectedLink = readonly [from: Host, to: Host];

let cutCount = 0;

/** The rule applies at the receiver, so the sender's kernel gets no error. */
export async function cut(
  links: readonly DirectedLink[],
  action: keyof typeof packetActions,
): Promise<Undo> {
  cutCount += 1;

  // A table of its own, so that cuts which overlap at a host are undone separately.
  const table = `cut${cutCount}`;
  const receivers = [...new Set(links.map(([, to]) => to))];
  const atEach = async (script: (host: Host) => string): Promise<void> => {
    await Promise.all(receivers.map((host) => run(inside(host.namespace, ['nft', script(host)]))));
  };

  await atEach((host) => {
    const senders = links.flatMap(([from, to]) => (to === host ? from.address : []));
    const rule = `ip saddr { ${senders.join()} } ${packetActions[action]}`;

    return `table ip ${table} { chain input { type filter hook input priority 0; ${rule}; }; }`;
  });

  return () => atEach(() => `delete table ip ${table}`);
}

/**
 * Routes a host's link through `wirefilter`, since many kernels lack `netem`. Each packet's delay
 * varies by up to half, so some packets are reordered.
 */
export async function delay(
  { hub }: Network,
  { port }: Host,
  delayMs: number,
  folder: string,
): Promise<Undo> {
  const [bridge, near, far] = [`${port}-bridge`, `${port}-near`, `${port}-far`];
  const socket = join(mkdtempSync(join(folder, 'wire-')), 'switch');
  const ip = (words: string): Promise<string> => run(inside(hub, ['ip', ...words.split(' ')]));

  await ip(`link add ${bridge} up type bridge`);

  for (const [tap, master] of [
    [near, bridge],
    [far, 'bridge0'],
  ]) {
    await ip(`tuntap add ${tap} mode tap`);
    await ip(`link set ${tap} master ${master} up`);
  }

  const stopSwitch = start(inside(hub, ['vde_switch', '--hub', '--tap', near, '--sock', socket]));

  await eventually(() => existsSync(join(socket, 'ctl')) || Promise.reject(new Error('No switch')));

  const stopWire = start(
    inside(hub, [
      'wirefilter',
      '-N',
      '-v',
      `${socket}:tap://${far}`,
      '-d',
      `${delayMs}+${delayMs / 2}`,
    ]),
  );

  await ip(`link set ${port} master ${bridge}`);

  return async () => {
    await ip(`link set ${port} master bridge0`);
    await stopWire();
    await stopSwitch();

    for (const device of [near, far, bridge]) {
      await ip(`link delete ${device}`);
    }
  };
}

/**
 * Both programs exit when their standard input closes. An early exit is an error, since it cuts the
 * link instead of slowing it.
 */
function start([program = '', ...words]: readonly string[]): Undo {
  const child = spawn(program, words, { stdio: ['pipe', 'ignore', 'ignore'] });

  return async () => {
    if (child.exitCode !== null) {
      throw new Error(`${words.join(' ')} ended with ${child.exitCode}`);
    }

    child.kill('SIGKILL');
    await once(child, 'exit');
  };
}

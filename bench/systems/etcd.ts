import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { findFreeBasePort, loopback, portsOf } from '../../cli/local/ports.ts';
import { Program } from '../program.ts';
import { peersFolder, type System } from './system.ts';

const server = join(peersFolder, 'etcd');
const driver = join(peersFolder, 'etcd-driver');
const size = 3;
const pollMs = 100;
const startTimeoutMs = 30_000;

interface Member {
  readonly url: string;
  readonly program: Program;
}

/** etcd with default settings, so each commit is fsynced. */
export const etcd: System = {
  name: 'etcd',
  whyMissing: () =>
    existsSync(server) && existsSync(driver)
      ? undefined
      : 'install Go, then run `bench/peers/install.sh etcd`',
  version: () => /[\d.]+/.exec(execFileSync(server, ['--version']).toString())?.[0] ?? '',
  async launch(workload, { warmUpSeconds, seconds }) {
    const directory = mkdtempSync(join(tmpdir(), 'quorate-bench-etcd-'));
    const erase = (): void => rmSync(directory, { recursive: true, force: true, maxRetries: 5 });

    process.once('exit', erase);

    const members = startMembers(directory, await findFreeBasePort(size));
    const leader = await findLeader(members);
    const urls = [...members.filter((member) => member !== leader), leader].map(({ url }) => url);

    return {
      drivers: [new Program(driver, [workload, `${warmUpSeconds}`, `${seconds}`, ...urls])],
      memberPids: members.map(({ program }) => program.pid),
      signalLeader: (signal) => leader.program.signal(signal),
      async destroy() {
        await Promise.all(members.map(({ program }) => program.kill()));
        process.off('exit', erase);
        erase();
      },
    };
  },
};

function startMembers(directory: string, basePort: number): Member[] {
  const plans = Array.from({ length: size }, (_, index) => ({
    name: `member-${index}`,
    url: `http://${loopback}:${portsOf(basePort, index).grpc}`,
    peerUrl: `http://${loopback}:${portsOf(basePort, index).peer}`,
  }));

  return plans.map(({ name, url, peerUrl }) => ({
    url,
    program: new Program(server, [
      ...['--name', name],
      ...['--data-dir', join(directory, name)],
      ...['--listen-client-urls', url, '--advertise-client-urls', url],
      ...['--listen-peer-urls', peerUrl, '--initial-advertise-peer-urls', peerUrl],
      ...['--initial-cluster', plans.map((plan) => `${plan.name}=${plan.peerUrl}`).join(',')],
      ...['--log-level', 'error'],
    ]),
  }));
}

/** Waits until every member knows of a leader. */
async function findLeader(members: readonly Member[]): Promise<Member> {
  for (let waitedMs = 0; waitedMs < startTimeoutMs; waitedMs += pollMs) {
    const metrics = await Promise.all(members.map(({ url }) => readMetrics(url)));
    const leader = members[metrics.findIndex((text) => text.includes('\netcd_server_is_leader 1'))];

    if (leader && metrics.every((text) => text.includes('\netcd_server_has_leader 1'))) {
      return leader;
    }

    await sleep(pollMs);
  }

  throw new Error('etcd elected no leader');
}

function readMetrics(url: string): Promise<string> {
  return fetch(`${url}/metrics`, { signal: AbortSignal.timeout(10 * pollMs) })
    .then((response) => response.text())
    .catch(() => '');
}

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFailed, onTestFinished } from 'vitest';
import { type createAuthority, mount } from '../../platform/testing/authority.ts';
import { eventually } from '../../platform/testing/setup.ts';
import { freeAddress } from './addresses.ts';
import { type Flags, Sidecar } from './sidecar.ts';

/** Small files, so that a test soon fills and drops them. */
const smallSegments: Flags = { 'segment-size': '256KiB' };

/** Sidecars whose processes and folders end together. */
export class Cluster {
  readonly folder: string = mkdtempSync(join(tmpdir(), 'quorate-'));
  readonly sidecars: Sidecar[] = [];

  /** Makes a sidecar with a folder and addresses of its own, and does not start it. */
  async add(name: string, flags: Flags = {}): Promise<Sidecar> {
    const sidecar = new Sidecar({
      name,
      'data-dir': join(this.folder, `${this.sidecars.length}-${name}`),
      ...(await freshAddresses()),
      ...smallSegments,
      ...flags,
    });

    this.sidecars.push(sidecar);

    return sidecar;
  }

  /** Makes founders that know of one another, and does not start them. */
  async addFounders(names: readonly string[], flags: Flags = {}): Promise<Sidecar[]> {
    const founders: Sidecar[] = [];

    for (const name of names) {
      founders.push(await this.add(name, { founders: names.join(), ...flags }));
    }

    introduce(founders);

    return founders;
  }

  /**
   * Gives a member a certificate from `authority`. Members under different CAs are partitioned both
   * ways, and the partition heals without a restart.
   */
  async putUnder(
    authority: Awaited<ReturnType<typeof createAuthority>>,
    { name, flags }: Sidecar,
  ): Promise<void> {
    const files = mount(join(this.folder, `tls-${name}`), await authority.issue());

    flags['tls-cert'] = files.certificate;
    flags['tls-key'] = files.key;
    flags['tls-ca'] = files.authority;
  }

  /** Fails if any sidecar died of its own accord. */
  async close(): Promise<void> {
    await Promise.all(this.sidecars.map((sidecar) => sidecar.kill()));
    rmSync(this.folder, { recursive: true, force: true });

    expect(this.sidecars.flatMap(({ unexpectedExits }) => unexpectedExits)).toEqual([]);
  }
}

/** A cluster that lasts for one test, and prints its logs if that fails. */
export function createCluster(): Cluster {
  const cluster = new Cluster();

  onTestFinished(() => cluster.close());
  onTestFailed(() => {
    for (const { name, log } of cluster.sidecars) {
      console.error(`The end of the log of ${name}:\n${log.slice(-6000)}`);
    }
  });

  return cluster;
}

/** A group of one that lasts for a whole file of tests. */
export async function shareOne(flags: Flags = {}): Promise<Sidecar> {
  const cluster = new Cluster();
  const sidecar = await cluster.add('a', { founders: 'a', ...flags });

  beforeAll(() => startAll([sidecar]));
  afterAll(() => cluster.close());

  return sidecar;
}

export async function freshAddresses(): Promise<Flags> {
  return {
    listen: await freeAddress(),
    'admin-listen': await freeAddress(),
    'peer-listen': await freeAddress(),
  };
}

/** Gives each the others' addresses, for its next start. */
export function introduce(sidecars: readonly Sidecar[]): void {
  for (const sidecar of sidecars) {
    sidecar.flags.peers = sidecars.map(({ flags }) => flags['peer-listen']).join();
  }
}

export async function startAll(sidecars: readonly Sidecar[]): Promise<void> {
  await Promise.all(sidecars.map((sidecar) => sidecar.start().reaches('ready')));
}

/** Three founders, ready, with the leader first. */
export async function startThree(flags: Flags = {}, cluster = createCluster()): Promise<Sidecar[]> {
  const founders = await cluster.addFounders(['a', 'b', 'c'], flags);

  await startAll(founders);

  return leaderFirst(founders);
}

/** Waits until all are ready and follow one of themselves. */
export function leaderFirst(sidecars: readonly Sidecar[]): Promise<Sidecar[]> {
  return eventually(async () => {
    const statuses = await Promise.all(sidecars.map((sidecar) => sidecar.status()));
    const leads = ({ name }: Sidecar): number => Number(name === statuses[0]?.leader);

    expect(sidecars.some(leads)).toBe(true);

    for (const { state, leader } of statuses) {
      expect({ state, leader }).toEqual({ state: 'ready', leader: statuses[0]?.leader });
    }

    return sidecars.toSorted((one, other) => leads(other) - leads(one));
  });
}

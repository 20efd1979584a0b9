import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, type Database, type Status } from '../../../client/index.ts';
import { createAuthority, mount } from '../../../platform/testing/authority.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { Network } from '../../testing/network.ts';
import type { Flags } from '../../testing/sidecar.ts';
import { LoopDisk } from './disk.ts';
import { Machine } from './machine.ts';

const names = ['a', 'b', 'c', 'd', 'e'];
const peerPort = 7600;

/** So that a minute's load recycles segments, and a member that was away needs a snapshot. */
const smallFiles: Flags = {
  'segment-size': '256KiB',
  'log-kept': '1MiB',
  'watch-history': '4MiB',
  'disk-reserve': '4MiB',
};

/** Five machines, whose sidecars are the founders of one group. */
export class MachineGroup {
  readonly folder: string;
  readonly network: Network = new Network(names.length);
  readonly machines: Machine[] = [];

  readonly #clients: Database[] = [];
  readonly #observers = new Map<Machine, Database>();

  constructor(folder: string) {
    this.folder = folder;
  }

  async bootstrap(usesTls: boolean): Promise<void> {
    const { hosts } = this.network;
    const tls = mount(join(this.folder, 'tls'), await (await createAuthority()).issue());

    for (const [index, host] of hosts.entries()) {
      const name = names[index] ?? '';
      const machine = new Machine(name, host, await LoopDisk.create(join(this.folder, name)), {
        ...smallFiles,
        ...(usesTls && {
          'tls-cert': tls.certificate,
          'tls-key': tls.key,
          'tls-ca': tls.authority,
        }),
        founders: names.join(),
        peers: hosts.map(({ address }) => `${address}:${peerPort}`).join(),
        'peer-listen': `${host.address}:${peerPort}`,
      });

      this.machines.push(machine);
      machine.start();
    }

    for (const machine of this.machines) {
      this.#observers.set(machine, await this.connect([machine]));
    }

    await this.waitUntilHealthy();

    for (const { sidecar } of this.machines) {
      sidecar.flags.founders = undefined;
    }
  }

  async connect(machines: readonly Machine[]): Promise<Database> {
    const endpoints = machines.map(({ endpoint }) => endpoint);
    const db = await connect({ endpoints, timeoutMs: 60_000 });

    this.#clients.push(db);

    return db;
  }

  /** Undefined if it does not answer at once. */
  async statusOf(machine: Machine): Promise<Status | undefined> {
    return this.#observers
      .get(machine)
      ?.status({ timeoutMs: 500 })
      .catch(() => undefined);
  }

  /** The status of the member with the highest view. */
  async status(): Promise<Status | undefined> {
    const statuses = await Promise.all(this.machines.map((machine) => this.statusOf(machine)));

    return statuses
      .filter((status) => status !== undefined)
      .sort((one, other) => other.view - one.view)[0];
  }

  /** Waits until each member in turn is ready, and knows five voters. */
  async waitUntilHealthy(): Promise<void> {
    for (const machine of this.machines) {
      await eventually(async () => {
        const { state, waitingFor, id, members = [] } = (await this.statusOf(machine)) ?? {};
        const voters = members.filter(({ role }) => role === 'voter');
        const isWhole = members.length === names.length && voters.length === names.length;

        if (state !== 'ready' || !isWhole || !voters.some((voter) => voter.id === id)) {
          const roles = members.map(({ name, role }) => `${name} ${role}`).join();

          throw new Error(`${machine.name} stays ${state ?? 'silent'}: ${waitingFor} (${roles})`);
        }
      });
    }
  }

  /** Leaves the logs and the images of the disks in the folder. */
  async close(): Promise<void> {
    await Promise.all(this.machines.map((machine) => machine.stop()));
    await Promise.all(this.#clients.map((db) => db.close()));

    for (const { name, sidecar, disk } of this.machines) {
      writeFileSync(join(this.folder, `${name}.log`), sidecar.log);
      await disk.unmount();
    }

    this.network.remove();
  }
}

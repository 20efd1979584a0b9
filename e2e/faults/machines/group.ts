import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, type Database, type Status } from '../../../client/index.ts';
import { createAuthority, mount } from '../../../platform/testing/authority.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { defined } from '../../../sidecar/base/assert.ts';
import { type Host, Network } from '../../testing/network.ts';
import type { Flags } from '../../testing/sidecar.ts';
import { LoopDisk } from './disk.ts';
import { Machine } from './machine.ts';

const peerPort = 7600;

/** So that a minute's load recycles segments, and a member that was away needs a snapshot. */
const smallFiles: Flags = {
  'segment-size': '256KiB',
  'log-kept': '1MiB',
  'watch-history': '4MiB',
  'disk-reserve': '4MiB',
};

export interface GroupLayout {
  readonly network: Network;
  /** The host of each member, by the member's name. */
  readonly hosts: ReadonlyMap<string, Host>;
  /** Further flags for the member on a host. */
  flagsAt?(host: Host): Flags;
}

/** Machines whose sidecars are the founders of one group. */
export class MachineGroup {
  readonly folder: string;
  readonly network: Network;
  readonly machines: Machine[] = [];

  readonly #layout: GroupLayout;
  readonly #clients: Database[] = [];
  readonly #observers = new Map<Machine, Database>();

  constructor(folder: string, layout: GroupLayout = fiveMembers()) {
    this.folder = folder;
    this.network = layout.network;
    this.#layout = layout;
  }

  async bootstrap(usesTls: boolean): Promise<void> {
    const { hosts, flagsAt } = this.#layout;
    const tls = mount(join(this.folder, 'tls'), await (await createAuthority()).issue());

    for (const [name, host] of hosts) {
      const machine = new Machine(name, host, await LoopDisk.create(join(this.folder, name)), {
        ...smallFiles,
        ...(usesTls && {
          'tls-cert': tls.certificate,
          'tls-key': tls.key,
          'tls-ca': tls.authority,
        }),
        ...flagsAt?.(host),
        peers: [...hosts.values()].map(({ address }) => `${address}:${peerPort}`).join(),
        'peer-listen': `${host.address}:${peerPort}`,
      });

      this.machines.push(machine);
    }

    await this.#found();
  }

  /** Deletes the data of every member, and founds an empty group on the same machines. */
  async rebuild(): Promise<void> {
    await Promise.all(this.machines.map((machine) => machine.stop()));

    for (const { sidecar } of this.machines) {
      rmSync(sidecar.folder, { recursive: true });
    }

    await this.#found();
  }

  async connect(machines: readonly Machine[]): Promise<Database> {
    const endpoints = machines.map(({ endpoint }) => endpoint);
    const db = await connect({ endpoints, timeoutMs: 60_000 });

    this.#clients.push(db);

    return db;
  }

  /** A client of that member alone. */
  clientOf(machine: Machine): Database {
    return defined(this.#observers.get(machine), 'the machine has been started');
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

  /** Waits until each member in turn is ready, and knows every member as a voter. */
  async waitUntilHealthy(): Promise<void> {
    for (const machine of this.machines) {
      await eventually(async () => {
        const { state, waitingFor, id, members = [] } = (await this.statusOf(machine)) ?? {};
        const voters = members.filter(({ role }) => role === 'voter');
        const isWhole = members.length === this.machines.length && voters.length === members.length;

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

  async #found(): Promise<void> {
    for (const machine of this.machines) {
      machine.sidecar.flags.founders = [...this.#layout.hosts.keys()].join();
      machine.start();
    }

    for (const machine of this.machines) {
      await this.#observers.get(machine)?.close();
      this.#observers.set(machine, await this.connect([machine]));
    }

    await this.waitUntilHealthy();

    for (const { sidecar } of this.machines) {
      sidecar.flags.founders = undefined;
    }
  }
}

function fiveMembers(): GroupLayout {
  const network = new Network(5);

  return {
    network,
    hosts: new Map(network.hosts.map((host, index) => ['abcde'.charAt(index), host])),
  };
}

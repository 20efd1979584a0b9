/** Hosts in network namespaces of their own, joined by a bridge. Needs Linux, iproute2 and root. */

import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';

export interface Host {
  readonly namespace: string;
  readonly address: string;
  /** The other end of its link, on `bridge0` in the hub's namespace. */
  readonly port: string;
}

export class Network {
  readonly hosts: Host[] = [];
  readonly hub: string;

  readonly #prefix = `quorate-${randomBytes(3).toString('hex')}`;
  readonly #namespaces: string[] = [];

  /** Each host's link is capped in both directions, like a port of a switch. */
  constructor(size: number, megabitsPerSecond?: number) {
    if (process.getuid?.() !== 0) {
      throw new Error('Making network namespaces needs root');
    }

    process.once('exit', this.remove);

    const hub = this.#addNamespace('hub');

    this.hub = hub;
    run('ip', hub, 'link add bridge0 up type bridge');

    for (let index = 0; index < size; index += 1) {
      const namespace = this.#addNamespace(String(index));
      const address = `10.0.0.${index + 1}`;
      const port = `port${index}`;

      run('ip', hub, `link add ${port} type veth peer name eth0 netns ${namespace}`);
      run('ip', hub, `link set ${port} master bridge0 up`);
      run('ip', namespace, `address add ${address}/24 dev eth0`);
      run('ip', namespace, 'link set eth0 up');
      run('ip', namespace, 'link set lo up');

      if (megabitsPerSecond !== undefined) {
        // A smaller burst would have the kernel cut up every packet, which costs more than the
        // sidecar.
        const cap = `root tbf rate ${megabitsPerSecond}mbit burst 80kb latency 50ms`;

        run('tc', namespace, `qdisc add dev eth0 ${cap}`);
        run('tc', hub, `qdisc add dev ${port} ${cap}`);
      }

      this.hosts.push({ namespace, address, port });
    }
  }

  /** All that the host has put on its link. */
  sentBytes({ namespace }: Host): number {
    return JSON.parse(run('ip', namespace, '-json -stats link show eth0'))[0].stats64.tx.bytes;
  }

  readonly remove = (): void => {
    process.off('exit', this.remove);

    for (const namespace of this.#namespaces.splice(0)) {
      execFileSync('ip', ['netns', 'delete', namespace]);
    }
  };

  #addNamespace(name: string): string {
    const namespace = `${this.#prefix}-${name}`;

    execFileSync('ip', ['netns', 'add', namespace]);
    this.#namespaces.push(namespace);

    return namespace;
  }
}

function run(program: 'ip' | 'tc', namespace: string, words: string): string {
  return execFileSync(program, ['-netns', namespace, ...words.split(' ')], { encoding: 'utf8' });
}

import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findFreeBasePort, loopback, portsOf } from '../../cli/local/ports.ts';
import { Program } from '../program.ts';
import { peersFolder, type System } from './system.ts';

const java = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, 'bin', 'java') : 'java';
const library = join(peersFolder, 'jgroups.jar');
const classes = join(peersFolder, 'classes');
const stack = fileURLToPath(new URL('../peers/jgroups/stack.xml', import.meta.url));
const size = 3;

/** Three JVMs take several times as long as Node to compile their hot code. */
const warmUpFactor = 5;

/** Each member is inside its app, and keeps nothing on disk. */
export const jgroups: System = {
  name: 'JGroups',
  whyMissing: () =>
    existsSync(library) && existsSync(classes)
      ? undefined
      : 'install a JDK and Maven, then run `bench/peers/install.sh jgroups`',
  version() {
    const output = (...flags: string[]): string => String(spawnSync(java, flags).stdout);
    const versionIn = (text: string): string | undefined => /\d+\.[\d.]*\d/.exec(text)?.[0];
    const own = versionIn(output('-cp', library, 'org.jgroups.Version'));

    return `${own}, Java ${versionIn(output('--version'))}`;
  },
  async launch(_workload, { warmUpSeconds, seconds }) {
    const basePort = await findFreeBasePort(size);
    const ports = Array.from({ length: size }, (_, index) => portsOf(basePort, index).peer);
    const drivers: Program[] = [];

    // Start one at a time, because members that start together may each form a separate group.
    for (const [index, port] of ports.entries()) {
      const app = new Program(java, [
        ...['-cp', [library, classes].join(delimiter)],
        '-XX:+UseParallelGC',
        '-Djava.net.preferIPv4Stack=true',
        `-Dport=${port}`,
        `-Dmembers=${ports.map((each) => `${loopback}[${each}]`).join(',')}`,
        ...['App', stack, `${index}`, `${size}`, `${warmUpFactor * warmUpSeconds}`, `${seconds}`],
      ]);

      drivers.push(app);
      await app.event('joined');
    }

    return {
      drivers,
      memberPids: [],
      signalLeader: (signal) => drivers[0]?.signal(signal),
      async destroy() {},
    };
  },
};

import { join } from 'node:path';
import { restartExitCode, sidecarNodeFlags } from '../../../cli/node-runtime.ts';
import { commandLine } from '../../../cli/testing/run.ts';
import type { Host } from '../../testing/network.ts';
import { type Flags, Sidecar } from '../../testing/sidecar.ts';
import { FakeTimeClock } from './clock.ts';
import type { LoopDisk } from './disk.ts';
import { inside } from './programs.ts';

/** The error with which a member exits when it finds disk damage while running. */
const damageMessage = /^quorate: .*(damaged|ENOENT)/;

/** A sidecar with a network, a disk and a clock of its own, and the supervisor that restarts it. */
export class Machine {
  readonly name: string;
  readonly host: Host;
  readonly disk: LoopDisk;
  readonly clock: FakeTimeClock;
  readonly sidecar: Sidecar;
  /** A Unix socket, so the app beside it reaches it through any cut. */
  readonly endpoint: string;
  /** Exits that no injected fault explains. */
  readonly crashes: string[] = [];
  isDamaged = false;

  #supervisor: NodeJS.Timeout | undefined;

  constructor(name: string, host: Host, disk: LoopDisk, flags: Flags) {
    const socket = `${disk.path}.socket`;

    this.name = name;
    this.host = host;
    this.disk = disk;
    this.clock = new FakeTimeClock(`${disk.path}.clock`);
    this.endpoint = `unix:${socket}`;
    this.sidecar = new Sidecar({ ...flags, name, socket, 'data-dir': join(disk.path, 'data') });
  }

  start(): void {
    const { sidecar, clock, host } = this;
    const node = [process.execPath, ...sidecarNodeFlags, commandLine];

    sidecar.command = inside(host.namespace, ['env', ...clock.variables, ...node]);
    sidecar.environment = { PATH: process.env.PATH };
    sidecar.start();

    this.#supervisor = setInterval(() => {
      if (sidecar.pid === undefined) {
        this.#noteCrashes();
        sidecar.start();
      }
    }, 500);
  }

  async stop(signal: NodeJS.Signals = 'SIGKILL'): Promise<void> {
    const wasRunning = this.sidecar.pid !== undefined;

    clearInterval(this.#supervisor);

    const exit = await this.sidecar.kill(signal);

    // A null code means that the signal arrived before the sidecar had installed its handler. A
    // member that enters a new epoch may be restarting just as the signal is sent.
    if (wasRunning && ![null, 0, restartExitCode].includes(exit.code)) {
      this.sidecar.unexpectedExits.push(exit);
    }

    this.#noteCrashes();
  }

  #noteCrashes(): void {
    for (const { code, errors } of this.sidecar.unexpectedExits.splice(0)) {
      if (!(this.isDamaged && damageMessage.test(errors))) {
        this.crashes.push(`${this.name} exited with ${code}: ${errors.slice(0, 2000)}`);
      }
    }
  }
}

import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { commandLine, compileCache } from '../../../cli/testing/run.ts';
import type { Host } from '../../testing/network.ts';
import { inside } from '../machines/programs.ts';

/** A real `quorate relay` process, on a host of its own. */
export class RelayMachine {
  readonly host: Host;
  /** Exits that no injected fault explains. */
  readonly crashes: string[] = [];

  readonly #flags: readonly string[];
  readonly #logPath: string;
  #child: ChildProcess | undefined;

  constructor(host: Host, flags: readonly string[], logPath: string) {
    this.host = host;
    this.#flags = flags;
    this.#logPath = logPath;
  }

  start(): void {
    const command = [process.execPath, commandLine, 'relay', ...this.#flags];
    const [program = '', ...words] = inside(this.host.namespace, command);
    const log = openSync(this.#logPath, 'a');
    const child = spawn(program, words, {
      env: { ...compileCache, PATH: process.env.PATH },
      stdio: ['ignore', log, log],
    });

    closeSync(log);
    this.#child = child;
    child.once('exit', (code, signal) => {
      if (this.#child === child) {
        this.#child = undefined;
        this.crashes.push(`A relay exited with ${code ?? signal}. See ${this.#logPath}`);
      }
    });
  }

  async kill(): Promise<void> {
    const child = this.#child;

    if (child !== undefined) {
      this.#child = undefined;
      child.kill('SIGKILL');
      await once(child, 'exit');
    }
  }
}

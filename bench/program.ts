import { type ChildProcess, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Figures } from '../cli/commands/bench/latency-histogram.ts';

/** What a driver prints, in this order, as one JSON object a line. Other lines are ignored. */
export interface DriverEvents {
  /** Printed only by an app that embeds a member, once it has joined the group. */
  joined: object;
  /** The warm-up is over. */
  measuring: object;
  measured: Figures;
  /** The data passed its check. Apps that receive messages add a digest of the delivery order. */
  checked: { readonly digest?: number };
}

const keptErrorCharacters = 2000;
const running = new Set<ChildProcess>();

process.once('exit', () => {
  for (const child of running) {
    child.kill('SIGKILL');
  }
});

/** A process of the benchmark: a peer's member, or a driver that puts load on some system. */
export class Program {
  readonly pid: number;
  /** Resolves with a description of how the process ended. */
  readonly exit: Promise<string>;

  readonly #child: ChildProcess;
  readonly #events = new Map<string, PromiseWithResolvers<unknown>>();

  constructor(command: string, commandArguments: readonly string[]) {
    const child = spawn(command, commandArguments, { stdio: ['ignore', 'pipe', 'pipe'] });
    let errors = '';

    running.add(child);
    this.#child = child;
    this.pid = child.pid ?? 0;

    createInterface(child.stdout).on('line', (line) => this.#hear(line));
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      errors = (errors + text).slice(-keptErrorCharacters);
    });
    child.on('error', (error) => {
      errors = error.message;
    });

    this.exit = new Promise((resolve) => {
      child.once('close', (code, signal) => {
        running.delete(child);
        resolve(`${command} ended with ${signal ?? `status ${code}`}: ${errors}`);
      });
    });
  }

  /** Waits for an event. Rejects if the process ends without printing it. */
  event<Name extends keyof DriverEvents>(name: Name): Promise<DriverEvents[Name]> {
    const ended = this.exit.then((description) => Promise.reject(new Error(description)));

    return Promise.race([this.#slot(name).promise as Promise<DriverEvents[Name]>, ended]);
  }

  signal(signal: NodeJS.Signals): void {
    this.#child.kill(signal);
  }

  async kill(): Promise<void> {
    this.signal('SIGKILL');
    await this.exit;
  }

  #hear(line: string): void {
    if (line.startsWith('{"event":')) {
      const { event, ...fields } = JSON.parse(line);

      this.#slot(event).resolve(fields);
    }
  }

  #slot(name: string): PromiseWithResolvers<unknown> {
    const slot = this.#events.get(name) ?? Promise.withResolvers();

    this.#events.set(name, slot);

    return slot;
  }
}

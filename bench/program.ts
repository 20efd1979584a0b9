import { type ChildProcess, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Figures } from '../cli/commands/bench/latency-histogram.ts';

/** What a driver prints, in this order, as one JSON object a line. Other lines are ignored. */
export interface Events {
  /** Only from an app that is itself a member, once it is one. */
  joined: object;
  /** The warm-up is over. */
  measuring: object;
  measured: Figures;
  /** The data was found right. Apps that deliver messages say in what order they did. */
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
  /** Says how it ended. */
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

  /** Rejects if the process ends without having printed it. */
  event<Name extends keyof Events>(name: Name): Promise<Events[Name]> {
    const ended = this.exit.then((description) => Promise.reject(new Error(description)));

    return Promise.race([this.#slot(name).promise as Promise<Events[Name]>, ended]);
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

import { type ChildProcess, spawn } from 'node:child_process';
import { appendFileSync, closeSync, openSync } from 'node:fs';
import { get } from 'node:http';
import { extname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { sidecarNodeFlags } from '../node-runtime.ts';

/** `main.ts` in a checkout, and `main.js` once built. */
const commandLine = fileURLToPath(new URL(`../main${extname(import.meta.url)}`, import.meta.url));

const pollMs = 25;
const probeTimeoutMs = 1000;
const startTimeoutMs = 60_000;
const stopTimeoutMs = 10_000;
const keptErrorCharacters = 4096;

export interface ProcessExit {
  /** Null if a signal ended it. */
  readonly code: number | null;
  /** How the process ended and its last error, worded to follow its name in a sentence. */
  readonly description: string;
}

/** A sidecar or a relay on this machine, which can be started again and again. */
export class LocalProcess {
  readonly name: string;
  readonly adminAddress: string;
  readonly logPath: string;

  readonly #command: readonly string[];
  #child: ChildProcess | undefined;
  #exit: Promise<ProcessExit> = Promise.resolve({ code: null, description: 'was never started' });

  /** `command` is the arguments to `quorate`, except `--admin-listen`, which is added here. */
  constructor(name: string, directory: string, adminAddress: string, command: readonly string[]) {
    this.name = name;
    this.adminAddress = adminAddress;
    this.logPath = join(directory, `${name}.log`);
    this.#command = [...command, '--admin-listen', adminAddress];
  }

  /** Undefined while it is not running. */
  get pid(): number | undefined {
    return this.#child?.pid;
  }

  /** Resolves when the latest run has ended. */
  get exit(): Promise<ProcessExit> {
    return this.#exit;
  }

  start(): void {
    // Drop these variables, which would give every member the same address.
    const { QUORATE_SOCKET, QUORATE_ADVERTISE, ...environment } = process.env;
    const log = openSync(this.logPath, 'a');
    let errors = '';

    // The child exits when its IPC channel closes, so it cannot outlive this process.
    const child = spawn(process.execPath, [...sidecarNodeFlags, commandLine, ...this.#command], {
      env: environment,
      stdio: ['ignore', log, 'pipe', 'ipc'],
    });

    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      errors = (errors + text).slice(-keptErrorCharacters);
    });
    child.on('error', (error) => {
      errors = error.message;
    });

    this.#child = child;
    this.#exit = new Promise((resolve) => {
      child.once('close', (code, signal) => {
        this.#child = undefined;
        keepErrors(log, errors);
        resolve({ code, description: describeExit(code, signal, errors) });
      });
    });
  }

  signal(signal: NodeJS.Signals): void {
    this.#child?.kill(signal);
  }

  async kill(): Promise<void> {
    this.signal('SIGKILL');
    await this.#exit;
  }

  /** Sends SIGTERM, and SIGKILL if the process has not exited after a timeout. */
  async stop(): Promise<void> {
    const timer = setTimeout(() => this.signal('SIGKILL'), stopTimeoutMs);

    this.signal('SIGTERM');
    await this.#exit;
    clearTimeout(timer);
  }

  /**
   * Resolves once the process is ready, which for a sidecar means that it can commit. Rejects if
   * the process exits first.
   */
  async waitUntilReady(signal?: AbortSignal): Promise<void> {
    const deadline = performance.now() + startTimeoutMs;

    while (!(await this.#isReady())) {
      if (this.#child === undefined) {
        throw new Error(`${this.name} ${(await this.#exit).description}`);
      }

      if (performance.now() > deadline) {
        throw new Error(`${this.name} is still not ready after a minute. See ${this.logPath}`);
      }

      await sleep(pollMs, undefined, { signal });
    }
  }

  #isReady(): Promise<boolean> {
    return new Promise((resolve) => {
      const options = { agent: false, signal: AbortSignal.timeout(probeTimeoutMs) };

      get(`http://${this.adminAddress}/readyz`, options, (response) => {
        response.resume();
        resolve(response.statusCode === 200);
      }).on('error', () => resolve(false));
    });
  }
}

function keepErrors(log: number, errors: string): void {
  try {
    appendFileSync(log, errors);
  } catch {
    // Ignored: a full disk may be why the process died, and the exit's description reports that.
  } finally {
    closeSync(log);
  }
}

function describeExit(code: number | null, signal: string | null, errors: string): string {
  if (signal !== null) {
    return `was ended by ${signal}`;
  }

  // A crash ends in a stack trace and Node's version. Its cause is the line that names the error.
  const cause = /^\w*Error\b.*/m.exec(errors)?.[0] ?? errors.trim().split('\n').at(-1);

  return `exited with code ${code}${cause ? `: ${cause.replace(/^quorate: /, '')}` : ''}`;
}

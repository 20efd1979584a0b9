import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { restartExitCode } from '../../cli/node-runtime.ts';
import { commandLine, compileCache } from '../../cli/testing/run.ts';
import { eventually } from '../../platform/testing/setup.ts';
import type { StatusResponse } from '../../proto/generated/quorate/v1/admin.ts';
import { StockClient } from '../../sidecar/api/testing/stock-client.ts';

/** By name, without the dashes. One that is undefined is left out. */
export type Flags = Record<string, string | undefined>;

export interface SidecarExit {
  readonly code: number | null;
  readonly errors: string;
}

/** A real `quorate sidecar` process, which can be started again and again. */
export class Sidecar {
  /** A test may change the flags between runs. */
  readonly flags: Flags;
  /** What comes before `sidecar` and the flags. */
  command: readonly string[] = [process.execPath, commandLine];
  environment: NodeJS.ProcessEnv = {};
  /** A file descriptor for its standard output, in place of `log`. */
  output: number | 'pipe' = 'pipe';
  /** All that it has printed, over all its runs. */
  log = '';
  /** Exits that the test neither caused nor declared as expected. */
  readonly unexpectedExits: SidecarExit[] = [];
  private child: ChildProcess | undefined;
  private exit: Promise<SidecarExit> = Promise.resolve({ code: null, errors: '' });
  private isExitExpected = false;
  private connected: StockClient | undefined;

  constructor(flags: Flags) {
    this.flags = flags;
  }

  get name(): string {
    return this.flags.name ?? '';
  }

  get folder(): string {
    return this.flags['data-dir'] ?? '';
  }

  /** Undefined while it is not running. */
  get pid(): number | undefined {
    return this.child?.pid;
  }

  get client(): StockClient {
    this.connected ??= new StockClient(this.flags.listen ?? '');

    return this.connected;
  }

  start(): this {
    const flags = Object.entries(this.flags).flatMap(([name, value]) => {
      return value === undefined ? [] : [`--${name}`, value];
    });

    const [program = '', ...words] = this.command;

    // With an IPC channel, it exits when this process does.
    const child = spawn(program, [...words, 'sidecar', ...flags], {
      env: { ...compileCache, ...this.environment },
      stdio: ['ignore', this.output, 'pipe', 'ipc'],
    });

    this.child = child;
    this.isExitExpected = false;
    this.exit = this.follow(child);

    return this;
  }

  /** Starts the sidecar, expecting it to exit by itself, and resolves with that exit. */
  run(): Promise<SidecarExit> {
    this.start();
    this.isExitExpected = true;

    return this.exit;
  }

  kill(signal: NodeJS.Signals = 'SIGKILL'): Promise<SidecarExit> {
    this.isExitExpected = true;
    this.child?.kill(signal);

    return this.exit;
  }

  /** Closes the IPC channel, as the death of its parent would. */
  abandon(): Promise<SidecarExit> {
    this.isExitExpected = true;
    this.child?.disconnect();

    return this.exit;
  }

  freeze(): void {
    this.child?.kill('SIGSTOP');
  }

  thaw(): void {
    this.child?.kill('SIGCONT');
  }

  status(): Promise<StatusResponse> {
    return this.client.call('Admin.Status');
  }

  /** Waits for a state, and gives the status that showed it. */
  reaches(state: string): Promise<StatusResponse> {
    return eventually(async () => {
      const status = await this.status();

      if (status.state !== state) {
        throw new Error(`${this.name} is ${status.state}, not ${state}: ${status.waitingFor}`);
      }

      return status;
    });
  }

  async fetch(path: string): Promise<{ status: number; text: string }> {
    const response = await fetch(`http://${this.flags['admin-listen']}${path}`);

    return { status: response.status, text: await response.text() };
  }

  /** The value of one series, such as `quorate_state{state="ready"}`. */
  async metric(series: string): Promise<number | undefined> {
    const { text } = await this.fetch('/metrics');
    const line = text.split('\n').find((candidate) => candidate.startsWith(`${series} `));

    return line === undefined ? undefined : Number(line.slice(series.length));
  }

  private async follow(child: ChildProcess): Promise<SidecarExit> {
    let errors = '';

    child.stdout?.setEncoding('utf8').on('data', (text: string) => {
      this.log += text;
    });
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      this.log += text;
      errors += text;
    });

    const pipes = [child.stdout, child.stderr].map((pipe) => pipe && once(pipe, 'close'));
    const [[code]] = await Promise.all([once(child, 'exit'), ...pipes]);

    this.connected?.close();
    this.connected = undefined;

    if (this.child === child) {
      this.child = undefined;
    }

    // Restart on the restart exit code, as a supervisor would.
    if (code === restartExitCode && !this.isExitExpected) {
      return this.start().exit;
    }

    if (!this.isExitExpected) {
      this.unexpectedExits.push({ code, errors });
    }

    return { code, errors };
  }
}

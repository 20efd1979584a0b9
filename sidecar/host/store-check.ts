import { type ChildProcess, spawn } from 'node:child_process';
import { extname } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export type Verdict =
  | { readonly kind: 'sound' }
  | { readonly kind: 'damaged'; readonly cause: string }
  | { readonly kind: 'newer'; readonly format: number }
  /** The check did not finish, for a cause that says nothing about the file. */
  | { readonly kind: 'unknown'; readonly cause: string };

export type Report = Verdict | { readonly kind: 'started' } | { readonly kind: 'reading' };

export interface CheckerOptions {
  /** The script to run. */
  readonly program: string;
  /** A checker that reports nothing for this long is going round in circles. */
  readonly hangMs: number;
}

export const defaultChecker: CheckerOptions = {
  program: fileURLToPath(new URL(`./store-checker${extname(import.meta.url)}`, import.meta.url)),
  hangMs: 60_000,
};

/** The signals that a process brings on itself. Any other came from outside. */
const crashSignals: ReadonlySet<unknown> = new Set([
  'SIGABRT',
  'SIGBUS',
  'SIGFPE',
  'SIGILL',
  'SIGSEGV',
  'SIGTRAP',
]);

/** Silence is counted in ticks, so that a pause of the whole machine counts as one at most. */
const ticksToHang = 20;

/** One run of the checker on one file. */
export class StoreCheck {
  readonly verdict: Promise<Verdict>;
  /** Settles once the file has proved safe to open. It may never. */
  readonly opened: Promise<void>;
  private readonly child: ChildProcess;
  private hasStarted = false;
  private silentTicks = 0;
  private reported: Verdict | undefined;

  constructor(path: string, { program, hangMs }: CheckerOptions = defaultChecker) {
    const child = spawn(process.execPath, [program, path], { stdio: ['ignore', 'pipe', 'ignore'] });
    const watchdog = setInterval(() => this.tick(), hangMs / ticksToHang);

    this.child = child;

    this.opened = new Promise((settle) => {
      // A process that could not be made for want of descriptors has no output.
      if (child.stdout) {
        createInterface(child.stdout).on('line', (line) => this.hear(line, settle));
      }
    });

    this.verdict = new Promise<Verdict>((settle) => {
      child.on('error', (error) => settle({ kind: 'unknown', cause: error.message }));
      child.on('close', (code, signal) => settle(this.reported ?? this.judgeExit(code, signal)));
    }).finally(() => clearInterval(watchdog));
  }

  cancel(): void {
    this.child.kill('SIGKILL');
  }

  private hear(line: string, onOpened: () => void): void {
    // Options in the environment can make Node itself print.
    if (!line.startsWith('{"kind":')) {
      return;
    }

    const report = JSON.parse(line) as Report;

    this.silentTicks = 0;

    if (report.kind === 'started') {
      this.hasStarted = true;
    } else if (report.kind === 'reading') {
      onOpened();
    } else {
      this.reported = report;
    }
  }

  private tick(): void {
    this.silentTicks += 1;

    if (this.silentTicks > ticksToHang) {
      this.reported ??= { kind: this.hasStarted ? 'damaged' : 'unknown', cause: 'its check hung' };
      this.cancel();
    }
  }

  private judgeExit(code: number | null, signal: NodeJS.Signals | null): Verdict {
    if (this.hasStarted && crashSignals.has(signal)) {
      return { kind: 'damaged', cause: `reading it crashed the checker with ${signal}` };
    }

    return { kind: 'unknown', cause: `the checker ended with ${signal ?? `status ${code}`}` };
  }
}

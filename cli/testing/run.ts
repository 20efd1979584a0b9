import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const commandLine: string = fileURLToPath(new URL('../main.ts', import.meta.url));

/** Tests start hundreds of processes, and without this each compiles the same sources again. */
export const compileCache: NodeJS.ProcessEnv = {
  NODE_COMPILE_CACHE: fileURLToPath(new URL('../../node_modules/.cache/compiled', import.meta.url)),
};

export interface CommandResult {
  readonly code: number | null;
  readonly stdout: string;
  readonly stderr: string;
  readonly bytes: Buffer;
}

/** A process that is killed at the end of the test if it is still running. */
class Program {
  readonly child: ChildProcessWithoutNullStreams;
  readonly outcome: Promise<CommandResult>;

  #output = '';

  constructor(child: ChildProcessWithoutNullStreams) {
    const stdout: Buffer[] = [];
    const stderr: Buffer[] = [];

    this.child = child;
    this.child.stdout.on('data', (chunk) => this.#collect(stdout, chunk));
    this.child.stderr.on('data', (chunk) => this.#collect(stderr, chunk));
    // The command may exit before it has read all of its input.
    this.child.stdin.on('error', () => {});

    this.outcome = once(this.child, 'close').then(([code]) => {
      const bytes = Buffer.concat(stdout);

      return { code, stdout: String(bytes), stderr: String(Buffer.concat(stderr)), bytes };
    });

    onTestFinished(() => void this.child.kill('SIGKILL'));
  }

  /** Waits until what it has printed, on either stream, matches. */
  async printed(pattern: RegExp): Promise<RegExpExecArray> {
    let hasEnded = false;

    while (true) {
      const match = pattern.exec(this.#output);

      if (match !== null) {
        return match;
      }

      if (hasEnded) {
        throw new Error(`It ended without printing ${pattern}:\n${this.#output}`);
      }

      hasEnded = await Promise.race([
        once(this.child, 'output').then(() => false),
        this.outcome.then(() => true),
      ]);
    }
  }

  /** Every pid that it has printed. */
  get pids(): number[] {
    return [...this.#output.matchAll(/pid (\d+)/g)].map((match) => Number(match[1]));
  }

  #collect(chunks: Buffer[], chunk: Buffer): void {
    chunks.push(chunk);
    this.#output += chunk;
    this.child.emit('output');
  }
}

/** `quorate` as a user runs it. */
export class Quorate extends Program {
  constructor(
    flags: string[],
    variables: NodeJS.ProcessEnv = {},
    input: Buffer | string = '',
    entry = commandLine,
  ) {
    const env = { ...process.env, ...compileCache, ...variables };

    super(spawn(process.execPath, [entry, ...flags], { env }));
    this.child.stdin.end(input);
  }
}

/**
 * A Bash script in a session of its own, where `$QUORATE` runs the command line. Its standard input
 * stays open. With `hasTerminal` it runs on a pseudo-terminal, and that input is what is typed.
 */
export class Shell extends Program {
  constructor(script: string, variables: NodeJS.ProcessEnv, cwd: string, hasTerminal = false) {
    const QUORATE = `${process.execPath} ${commandLine}`;
    const env = { ...process.env, ...compileCache, ...variables, QUORATE, SHELL: '/bin/bash' };
    const options = { env, cwd, detached: true };
    const command = `set -o pipefail; ${script}`;

    super(
      hasTerminal
        ? spawn('script', ['--quiet', '--return', '--command', command, '/dev/null'], options)
        : spawn('bash', ['--norc', '-c', command], options),
    );
  }
}

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

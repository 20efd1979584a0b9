/** Runs the user's own kubectl, which already knows their clusters and how to log in to them. */

import { type ChildProcessByStdio, spawn } from 'node:child_process';
import type { Readable } from 'node:stream';

export interface ClusterFlags {
  readonly namespace?: string;
  readonly context?: string;
  readonly kubeconfig?: string;
}

/** Long enough for a person to log in through a browser. */
const answerTimeoutMs = 120_000;
const maxOutputBytes = 64 * 1024 * 1024;
const maxStderrLength = 8192;

/** One run of kubectl. It ends when this process exits, at the latest. */
export class Kubectl {
  readonly output: Readable;
  /** Resolves when kubectl has exited: with the cause of its failure, or undefined on success. */
  readonly ended: Promise<string | undefined>;

  readonly #child: ChildProcessByStdio<null, Readable, Readable>;
  #stderr = '';
  #stoppedFor: string | undefined;

  constructor(cluster: ClusterFlags, words: readonly string[]) {
    const stop = (): void => this.stop('the command has ended');

    // Standard input may hold a value to put, which kubectl must not take.
    this.#child = spawn('kubectl', [...words, ...toFlags(cluster)], {
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    this.output = this.#child.stdout;
    this.#child.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.#stderr = (this.#stderr + text).slice(-maxStderrLength);
    });

    process.once('exit', stop);

    this.ended = new Promise<string | undefined>((settle) => {
      this.#child.on('error', (error) => settle(explainNoStart(error)));
      this.#child.on('close', (code) => settle(code === 0 ? undefined : this.#explainFailure()));
    }).finally(() => process.off('exit', stop));
  }

  stop(cause: string): void {
    this.#stoppedFor ??= cause;
    this.#child.kill();

    // Something that kubectl started, such as a login helper, may hold these open.
    this.#child.stdout.destroy();
    this.#child.stderr.destroy();
  }

  #explainFailure(): string {
    return this.#stoppedFor ?? (lastErrorMessage(this.#stderr) || 'kubectl ended with no reason');
  }
}

/** Returns what kubectl printed. On failure, throws "Cannot <goal>: <cause>". */
export async function runKubectl(
  cluster: ClusterFlags,
  words: readonly string[],
  goal: string,
): Promise<string> {
  const kubectl = new Kubectl(cluster, words);
  const timer = setTimeout(() => kubectl.stop('kubectl gave no answer'), answerTimeoutMs);
  const chunks: Buffer[] = [];
  let bytes = 0;

  kubectl.output.on('data', (chunk: Buffer) => {
    chunks.push(chunk);
    bytes += chunk.length;

    if (bytes > maxOutputBytes) {
      kubectl.stop(`kubectl printed more than ${maxOutputBytes} bytes`);
    }
  });

  const failure = await kubectl.ended;

  clearTimeout(timer);

  if (failure !== undefined) {
    throw new Error(`Cannot ${goal}: ${failure}`);
  }

  return Buffer.concat(chunks).toString();
}

/** Each value is joined to its flag, so that none can be taken for another flag. */
function toFlags({ namespace, context, kubeconfig }: ClusterFlags): string[] {
  return Object.entries({ namespace, context, kubeconfig }).flatMap(([name, value]) =>
    value === undefined ? [] : `--${name}=${value}`,
  );
}

function explainNoStart(error: NodeJS.ErrnoException): string {
  return error.code === 'ENOENT'
    ? 'kubectl is not on the PATH'
    : `kubectl could not be run (${error.code ?? error.message})`;
}

/** kubectl logs each failed attempt, in lines that begin like `E0102 `, before it sums them up. */
function lastErrorMessage(text: string): string {
  const lines = text.split('\n').filter((line) => line.trim() !== '');
  const summary = lines.filter((line) => !/^([IWEF]\d{4} |Warning: )/.test(line));

  return (summary.join(' ') || (lines.at(-1) ?? '')).replace(
    /^(Error from server( \(\w+\))?|error): /,
    '',
  );
}

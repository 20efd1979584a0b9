/**
 * If `quorate lock` is killed or frozen, its lease expires while the command runs on. The watchdog
 * is a second process that ends the command before then.
 */

import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { extname } from 'node:path';
import type { Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { tuning } from '../../../client/base/limits.ts';
import type { ProcessTree } from './process-tree.ts';

const main = fileURLToPath(new URL(`watchdog-main${extname(import.meta.url)}`, import.meta.url));
const heartbeatsPerTtl = 20;

/** The time from when a lock counts as lost until another process may hold it. */
export function graceMsOf(ttlMs: number): number {
  return (1 - tuning.leaseValidFraction) * ttlMs;
}

export class Watchdog {
  readonly #tree: ProcessTree;
  readonly #child: ChildProcessByStdio<Writable, null, null>;
  readonly #timer: NodeJS.Timeout;
  readonly #silenceMs: number;
  readonly #firing = new AbortController();
  #beatAt = performance.now();

  constructor(tree: ProcessTree, ttlMs: number) {
    this.#tree = tree;
    // The lease is valid for at least this long after the holder stops, if its renewals were on time.
    this.#silenceMs = (tuning.leaseValidFraction - 1 / tuning.renewalsPerTtl) * ttlMs;
    // In its own session, it gets none of the signals that are sent to this process's group.
    this.#child = spawn(process.execPath, [main, `${this.#silenceMs}`, `${graceMsOf(ttlMs)}`], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
      windowsHide: true,
    });
    this.#child.on('error', (error) => this.#firing.abort(error));
    this.#child.stdin.on('error', () => {});
    this.#timer = setInterval(() => this.beat(), ttlMs / heartbeatsPerTtl);
    this.beat();
  }

  /** Aborts if the watchdog could not start, or heartbeats paused for long enough to set it off. */
  get signal(): AbortSignal {
    return this.#firing.signal;
  }

  beat(): void {
    const now = performance.now();

    if (now - this.#beatAt >= this.#silenceMs) {
      this.#firing.abort(new Error('This process was frozen for too long'));
    }

    this.#beatAt = now;

    if (!this.#child.stdin.writableNeedDrain) {
      this.#child.stdin.write(`${JSON.stringify(this.#tree.state)}\n`);
    }
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#child.kill('SIGKILL');
  }
}

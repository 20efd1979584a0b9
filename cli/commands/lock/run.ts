/** Runs a command under a lock, and returns only once its whole process tree has ended. */

import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { hasCode } from '../../../client/base/error.ts';
import { tuning } from '../../../client/base/limits.ts';
import type { Lock } from '../../../client/index.ts';
import { onHangup } from '../../input/interrupt.ts';
import { printError } from '../../output/print.ts';
import { newMark } from './marks.ts';
import { ProcessTree } from './process-tree.ts';
import { readProcess } from './processes.ts';
import { explainNoStart, type Launch, start } from './start.ts';
import { graceMsOf, Watchdog } from './watchdog.ts';

const firstPollMs = 10;
const slowestPollMs = 500;

/** `timeout` and others send a signal twice, and the second would reach the command's clean-up. */
const repeatMs = 1000;

/** Returns the command's exit code. */
export async function runUnder(
  lock: Lock,
  command: Launch,
  ttlMs: number,
  leavesChildren = false,
): Promise<number> {
  const startedAt = readProcess(process.pid)?.startedAt ?? 0;
  const tree = new ProcessTree({ mark: newMark(startedAt), startedAt, known: {} });
  const watchdog = new Watchdog(tree, ttlMs);
  const lost = AbortSignal.any([lock.signal, watchdog.signal]);
  // Freeing the lock aborts its signal too, which must not end the children that are left running.
  const endTree = (): void =>
    job?.end(Math.min(graceMsOf(ttlMs), wasEndedByGroup(lock) ? tuning.cleanUpMs : Infinity));
  let job: Job | undefined;

  try {
    lost.throwIfAborted();
    job = new Job(tree, start(command, lock.fence, tree.state.mark));
    watchdog.beat();
    lost.addEventListener('abort', endTree);

    const code = await job.exited();

    // After a freeze, the exit may be handled before any timer has shown that the lock is lost.
    watchdog.beat();

    if (!leavesChildren || job.isStopping) {
      await job.childrenEnded();
    }

    if (lost.aborted) {
      throw new Error(`The lock was lost, and the command stopped. ${lost.reason.message}`);
    }

    return code;
  } finally {
    lost.removeEventListener('abort', endTree);
    watchdog.stop();
  }
}

/** After a restore, a recovery or a promotion, the lock passes on within seconds, whatever its TTL. */
function wasEndedByGroup({ signal }: Lock): boolean {
  return hasCode(signal.reason?.cause, 'NO_SUCH_LEASE', 'WRONG_SITE');
}

/** The running command, and what signals to this process do to it. */
class Job {
  readonly #tree: ProcessTree;
  readonly #child: ChildProcess;
  #terminatedAt: number | undefined;
  #isInterruptedAtTerminal = false;
  #hasExited = false;

  constructor(tree: ProcessTree, child: ChildProcess) {
    this.#tree = tree;
    this.#child = child;
    tree.state.root = child.pid;

    process.on('SIGTERM', (signal) => this.#terminate(signal));
    onHangup((signal) => this.#terminate(signal));

    for (const signal of ['SIGINT', 'SIGQUIT'] as const) {
      process.on(signal, () => (isAtTerminal() ? this.#interrupt() : this.#terminate(signal)));
    }
  }

  get isStopping(): boolean {
    return this.#terminatedAt !== undefined || this.#isInterruptedAtTerminal;
  }

  end(graceMs: number): void {
    this.#terminatedAt = performance.now();
    void this.#tree.end(graceMs);
  }

  /** Resolves with the exit code of the command's own process. */
  async exited(): Promise<number> {
    // Finds children while their parents live, since some clear their environment.
    const searches = setInterval(() => this.#tree.members(), slowestPollMs);

    const [code, signal] = await once(this.#child, 'exit')
      .catch((error: NodeJS.ErrnoException) => {
        const cause = explainNoStart(this.#child.spawnfile, error);

        throw new Error(`Cannot run ${this.#child.spawnfile}: ${cause}`);
      })
      .finally(() => clearInterval(searches));

    this.#hasExited = true;

    if (this.#isInterruptedAtTerminal || (signal === 'SIGINT' && isAtTerminal())) {
      this.#interrupt();
    } else if (signal !== null && !this.isStopping) {
      this.#terminate('SIGTERM');
    }

    return code ?? 128 + constants.signals[signal as NodeJS.Signals];
  }

  async childrenEnded(): Promise<void> {
    let pollMs = firstPollMs;
    let hasExplained = false;

    for (let left = this.#tree.members(); left.length > 0; left = this.#tree.members()) {
      if (pollMs === slowestPollMs && !hasExplained && !this.isStopping) {
        hasExplained = true;
        printError(
          `The command has exited, and the lock is held until what it started ends too ` +
            `(pid ${left.map(({ pid }) => pid).join(', ')}). --leave-children would not wait`,
        );
      }

      await sleep(pollMs);
      pollMs = Math.min(2 * pollMs, slowestPollMs);
    }
  }

  #terminate(signal: NodeJS.Signals): void {
    if (performance.now() >= (this.#terminatedAt ?? -Infinity) + repeatMs) {
      this.#terminatedAt = performance.now();
      this.#tree.terminate(signal);
    }
  }

  /**
   * The terminal sends Ctrl-C to the command too, which may clean up or, like a shell, carry on.
   * So only once the command has exited are those that the key did not reach told to stop.
   */
  #interrupt(): void {
    this.#isInterruptedAtTerminal = true;

    if (this.#hasExited) {
      const unreached = this.#tree
        .members()
        .filter((member) => !member.isInForeground || member.ignores?.('SIGINT'));

      this.#tree.terminate('SIGTERM', unreached);
    }
  }
}

/** Node does not say who sent a signal, so a SIGINT counts as Ctrl-C whenever it could be one. */
function isAtTerminal(): boolean {
  return [0, 1, 2].some(isatty) && readProcess(process.pid)?.isInForeground !== false;
}

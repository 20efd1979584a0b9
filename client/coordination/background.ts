import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Backoff } from '../base/backoff.ts';
import { type Budget, Interruption, onAbort, toBudget } from '../base/budget.ts';
import { QuorateError } from '../base/error.ts';
import { toFunction } from '../base/inputs.ts';
import { tuning } from '../base/limits.ts';
import { checkOptions } from '../base/options.ts';
import type { RenewingLease } from './lease.ts';
import { optionRules } from './option-rules.ts';
import type { BackgroundOptions, CloseOptions } from './types.ts';

const interruption = new QuorateError('CLOSED', 'The time allowed for closing has passed');

/**
 * What a queue worker and an election candidate share: a lease that is replaced when it is lost,
 * loops that outlive failures, and a `close` with a deadline.
 */
export class Background {
  readonly #closing = new AbortController();
  readonly #interrupted = new AbortController();
  readonly #abandoned = new AbortController();
  readonly #givenUp = new AbortController();

  /** Aborts when `close` is called. */
  readonly closing: AbortSignal = this.#closing.signal;
  /** Aborts at the deadline of `close`, when the app's running functions are to be signalled. */
  readonly interrupted: AbortSignal = this.#interrupted.signal;
  /** Aborts once `close` may wait no longer, even for the group. */
  readonly givenUp: AbortSignal = this.#givenUp.signal;

  readonly #grant: (signal: AbortSignal) => Promise<RenewingLease>;
  readonly #onError: (error: unknown) => unknown;
  readonly #ended: Promise<void>;
  #lease: Promise<RenewingLease | undefined> | undefined;

  constructor(
    grant: (signal: AbortSignal) => Promise<RenewingLease>,
    { onError = console.error }: BackgroundOptions,
    work: (background: Background) => Promise<unknown>,
  ) {
    toFunction(onError, 'onError');

    // Each loop that backs off listens to it.
    setMaxListeners(0, this.closing);
    this.#grant = grant;
    this.#onError = onError;
    this.#ended = work(this).then(() => this.#revokeLease());
  }

  /** Runs `step` over and over until `close` is called, and backs off each time that it fails. */
  async repeat(step: (lease: RenewingLease) => Promise<void>): Promise<void> {
    const backoff = new Backoff(0, tuning.maxFailureDelayMs);

    while (!this.closing.aborted) {
      this.#lease ??= this.#grantLease();

      const lease = await this.#lease;

      try {
        if (lease !== undefined && !lease.signal.aborted && !this.closing.aborted) {
          await step(lease);
          backoff.reset();
        }
      } catch (error) {
        // The loss of a lease is reported once, and not by each loop that it interrupts.
        const isLoss = lease?.signal.aborted && error === lease.signal.reason;

        if (!this.closing.aborted && !isLoss) {
          this.report(error);
          await this.#pause(backoff);
        }
      }
    }
  }

  /** Calls a function of the app's. Throws if it outlasts the deadline of `close`. */
  call(run: () => unknown): Promise<unknown> {
    const { signal } = this.#abandoned;

    return new Promise((resolve, reject) => {
      const stopListening = onAbort(signal, () => reject(interruption));

      (async () => run())().then(resolve, reject).finally(stopListening);
    });
  }

  /** Never throws, since the work must go on whatever `onError` does. */
  report(error: unknown): void {
    (async () => this.#onError(error))()
      .catch((thrown) => console.error(thrown))
      .catch(() => {});
  }

  async close({ deadline, signal }: Budget): Promise<void> {
    const timers: NodeJS.Timeout[] = [];

    const interrupt = (): void => {
      this.#interrupted.abort(interruption);
      timers.push(
        setTimeout(() => this.#abandoned.abort(), tuning.cleanUpMs),
        setTimeout(() => this.giveUp(), tuning.giveUpMs),
      );
    };
    const limit = new Interruption({ deadline, signal }, undefined, interrupt);

    this.#closing.abort();

    if (signal?.aborted) {
      interrupt();
    }

    await this.#ended;
    limit.dispose();
    timers.forEach(clearTimeout);
  }

  /** Stops what a worker still tries to tell the group after `close` has returned. */
  giveUp(): void {
    this.#givenUp.abort();
  }

  /** Tries until it succeeds. Undefined if `close` is called first. */
  async #grantLease(): Promise<RenewingLease | undefined> {
    const backoff = new Backoff(0, tuning.maxFailureDelayMs);

    while (!this.closing.aborted) {
      try {
        const lease = await this.#grant(this.closing);

        lease.use();
        lease.signal.addEventListener('abort', () => {
          this.#lease = undefined;

          if (!this.closing.aborted) {
            this.report(lease.signal.reason);
          }
        });

        return lease;
      } catch (error) {
        if (!this.closing.aborted) {
          this.report(error);
          await this.#pause(backoff);
        }
      }
    }

    return undefined;
  }

  async #revokeLease(): Promise<void> {
    const lease = await this.#lease;

    // A lease that cannot be revoked expires by itself.
    await lease?.revokeWithin(toBudget({ signal: this.givenUp }, tuning.closeMs)).catch(() => {});
  }

  #pause(backoff: Backoff): Promise<void> {
    return sleep(backoff.nextDelayMs(), undefined, { signal: this.closing }).catch(() => {});
  }
}

/**
 * Unlike other calls, `close` has no deadline by default, and may have one of zero. It is often
 * passed to `process.on` as it is, and is then called with the name of a signal.
 */
export function toCloseBudget(given: CloseOptions | undefined): Budget {
  const { timeoutMs, signal } =
    typeof given === 'string' ? {} : checkOptions(optionRules.close, given);

  return toBudget({ timeoutMs: timeoutMs === 0 ? Number.MIN_VALUE : timeoutMs, signal }, Infinity);
}

import { setTimeout as sleep } from 'node:timers/promises';
import { type Budget, checkBudget } from './budget.ts';
import type { AttemptFailure } from './error.ts';

/** Exponential delays with jitter, so that callers that failed together do not retry together. */
export class Backoff {
  readonly #freeRetries: number;
  readonly #maxDelayMs: number;
  #failures = 0;

  /** The first `freeRetries` retries do not wait. */
  constructor(freeRetries: number, maxDelayMs: number) {
    this.#freeRetries = freeRetries;
    this.#maxDelayMs = maxDelayMs;
  }

  nextDelayMs(): number {
    this.#failures += 1;

    const exponent = this.#failures - this.#freeRetries;

    return exponent <= 0 ? 0 : Math.random() * Math.min(2 ** exponent, this.#maxDelayMs);
  }

  /** Sleeps until the next attempt. Throws if the deadline has passed or the call is cancelled. */
  async wait(budget: Budget, failure: AttemptFailure): Promise<void> {
    const delayMs = Math.min(this.nextDelayMs(), budget.deadline - performance.now());

    if (delayMs > 0) {
      await sleep(delayMs);
    }

    checkBudget(budget, failure);
  }

  reset(): void {
    this.#failures = 0;
  }
}

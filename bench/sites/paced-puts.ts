import { setTimeout as sleep } from 'node:timers/promises';
import { keyAt, valueAt } from '../../cli/commands/bench/data.ts';
import type { Database } from '../../client/index.ts';
import { prefix } from '../growth/study.ts';

const tickMs = 5;
/** Bounds the queue: a group that cannot sustain the offered rate shows a lower one. */
const maxInFlight = 2048;

/** Puts new keys at a set rate, whether or not the last have been answered. */
export class PacedPuts {
  /** Rejects if a put fails. Otherwise resolves once the load has stopped. */
  readonly finished: Promise<void>;

  #sent = 0;
  #acknowledged = 0;
  #failure: unknown;
  #isStopping = false;

  constructor(db: Database, perSecond: number) {
    this.finished = this.#run(db, perSecond);
  }

  get acknowledged(): number {
    return this.#acknowledged;
  }

  stop(): Promise<void> {
    this.#isStopping = true;

    return this.finished;
  }

  async #run(db: Database, perSecond: number): Promise<void> {
    let lastAt = performance.now();
    let due = 0;

    const succeed = (): void => {
      this.#acknowledged += 1;
    };

    const fail = (error: unknown): void => {
      this.#failure = error;
    };

    while (!this.#isStopping || this.#acknowledged < this.#sent) {
      await sleep(tickMs);

      if (this.#failure !== undefined) {
        throw this.#failure;
      }

      const now = performance.now();

      due = this.#isStopping ? 0 : Math.min(due + ((now - lastAt) * perSecond) / 1000, maxInFlight);
      lastAt = now;

      for (; due >= 1 && this.#sent - this.#acknowledged < maxInFlight; due -= 1) {
        db.put(keyAt(prefix, this.#sent), valueAt(this.#sent)).then(succeed, fail);
        this.#sent += 1;
      }
    }
  }
}

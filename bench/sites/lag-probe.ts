import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../../client/index.ts';

const key = 'probe';
const intervalMs = 20;
const catchUpMs = 120_000;

/**
 * Measures replication lag as an app sees it, without relying on status: the time from the
 * primary's acknowledgement of a put until a read at the standby finds it.
 */
export class LagProbe {
  readonly #primary: Database;
  readonly #standby: Database;
  /** When each put was answered. Its value is its index here. */
  readonly #answeredAt: number[] = [];
  readonly #lagsMs: number[] = [];

  constructor(primary: Database, standby: Database) {
    this.#primary = primary;
    this.#standby = standby;
  }

  /** Writes for `durationMs`, and returns the lag of every put, in ascending order. */
  async run(durationMs: number): Promise<number[]> {
    const endAt = performance.now() + durationMs;
    let isWriting = true;

    const write = async (): Promise<void> => {
      do {
        await this.#primary.put(key, String(this.#answeredAt.length));
        this.#answeredAt.push(performance.now());
        await sleep(intervalMs);
      } while (performance.now() < endAt);

      isWriting = false;
    };

    const read = async (): Promise<void> => {
      while (isWriting || this.#lagsMs.length < this.#answeredAt.length) {
        if (performance.now() > endAt + catchUpMs) {
          throw new Error('The standby does not catch up');
        }

        await this.#look();
        await sleep(intervalMs);
      }
    };

    await Promise.all([write(), read()]);

    return this.#lagsMs.toSorted((one, other) => one - other);
  }

  async #look(): Promise<void> {
    const value = await this.#standby.get(key, { consistency: 'local', timeoutMs: catchUpMs });
    const arrived = value === undefined ? 0 : Number(value) + 1;

    for (const answeredAt of this.#answeredAt.slice(this.#lagsMs.length, arrived)) {
      this.#lagsMs.push(performance.now() - answeredAt);
    }
  }
}

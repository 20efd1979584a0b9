import type { Item, ReadOptions } from '../../proto/generated/quorate/v1/store.ts';
import { type Budget, checkBudget } from '../budget.ts';
import { hasCode, type QuorateError } from '../error.ts';
import { atSnapshot } from '../inputs.ts';
import { readKeys } from '../reads.ts';
import { isEmpty, keyOf, type Span, splitAt, toKeyRange } from '../span.ts';
import type { Pipeline } from '../transport/pipeline.ts';

/** Pages start small, for the scan that stops early, and grow for the one that does not. */
const firstPageItems = 128;
const maxPageItems = 65_536;

/** The one snapshot that an attempt reads. Its first read takes it, and the others wait for that. */
export class Snapshot {
  /** Set once a read has failed for the snapshot's age, even if the caller then hides the error. */
  expiry: QuorateError | undefined;

  readonly #pipeline: Pipeline;
  readonly #budget: Budget;
  #options: ReadOptions | undefined;
  #taking: Promise<unknown> | undefined;

  constructor(pipeline: Pipeline, options: ReadOptions | undefined, budget: Budget) {
    this.#pipeline = pipeline;
    this.#options = options;
    this.#budget = budget;
  }

  /** Empty if no read has succeeded. */
  async token(): Promise<string> {
    while (this.#taking !== undefined) {
      await this.#taking;
    }

    return this.#options?.snapshot ?? '';
  }

  async get(keys: Buffer[]): Promise<Item[]> {
    const { items } = await this.#read((options) =>
      readKeys(this.#pipeline, keys, options, this.#budget),
    );

    return items;
  }

  /** `expected` is how many items the caller will probably want. */
  async *scan(span: Span, reverse: boolean, expected: number): AsyncGenerator<Item, void> {
    let rest = span;
    let limit = expected > maxPageItems ? firstPageItems : expected;

    while (!isEmpty(rest)) {
      const { items, more } = await this.#read(async (options) =>
        this.#pipeline.scan({ range: toKeyRange(rest), options, limit, reverse }, this.#budget),
      );
      const last = items.at(-1);

      rest = last ? splitAt(rest, keyOf(last.key), reverse).rest : rest;
      yield* items;

      if (!more && items.length < limit) {
        return;
      }

      limit = Math.min(limit * 8, maxPageItems);
    }
  }

  async #read<Response extends { snapshot: string }>(
    send: (options: ReadOptions | undefined) => Promise<Response>,
  ): Promise<Response> {
    while (this.#taking !== undefined) {
      await this.#taking;
    }

    checkBudget(this.#budget);

    const reading = send(this.#options);

    if (!this.#options?.snapshot) {
      this.#taking = this.#take(reading);
    }

    try {
      return await reading;
    } catch (error) {
      this.expiry ??= hasCode(error, 'SNAPSHOT_EXPIRED') ? error : undefined;
      throw error;
    }
  }

  async #take(reading: Promise<{ snapshot: string }>): Promise<void> {
    try {
      this.#options = atSnapshot((await reading).snapshot);
    } catch {
      // The read's own caller hears of this, and the next read takes the snapshot.
    } finally {
      this.#taking = undefined;
    }
  }
}

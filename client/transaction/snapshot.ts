import type { GetResponse, Item, ReadOptions } from '../../proto/generated/quorate/v1/store.ts';
import { type Budget, checkBudget } from '../base/budget.ts';
import { hasCode, QuorateError } from '../base/error.ts';
import { atSnapshot } from '../base/inputs.ts';
import { isEmpty, keyOf, type Span, splitAt, toKeyRange } from '../base/span.ts';
import { type KeyReader, readKeys } from '../store/reads.ts';
import type { Bytes } from '../types.ts';

/** Pages start small, for the scan that stops early, and grow for the one that does not. */
const firstPageItems = 128;
const maxPageItems = 65_536;

/** What was read no longer counts. Its tokens are the client's own, so a new epoch is no failure. */
export function isStale(error: unknown): boolean {
  return hasCode(error, 'CONFLICT', 'SNAPSHOT_EXPIRED', 'WRONG_EPOCH');
}

/** The one snapshot that an attempt reads. Its first read takes it, and the others wait for that. */
export class TransactionSnapshot {
  /** Set once a read has failed in a way that calls for another run, even if the caller then hides the error. */
  expiry: QuorateError | undefined;

  readonly #reader: KeyReader;
  readonly #callsForRerun: (error: QuorateError) => boolean;
  readonly #budget: Budget;
  #options: ReadOptions | undefined;
  #isTaking = false;
  readonly #waiters: (() => void)[] = [];

  constructor(
    reader: KeyReader,
    options: ReadOptions | undefined,
    budget: Budget,
    callsForRerun: (error: QuorateError) => boolean = isStale,
  ) {
    this.#reader = reader;
    this.#callsForRerun = callsForRerun;
    this.#options = options;
    this.#budget = budget;
  }

  /** Empty if no read has succeeded. */
  get token(): string {
    return this.#options?.snapshot ?? '';
  }

  /** A read is under way that will give it its token, unless that fails. */
  get isTaking(): boolean {
    return this.#isTaking;
  }

  /** For while it `isTaking`. Another read may have begun to take it by the time this resolves. */
  whenTried(): Promise<void> {
    return new Promise((resolve) => this.#waiters.push(resolve));
  }

  get(keys: Bytes[]): Promise<GetResponse> {
    return this.#read((options) => readKeys(this.#reader, keys, options, this.#budget));
  }

  /** `expected` is how many items the caller will probably want. */
  async *scan(span: Span, reverse: boolean, expected: number): AsyncGenerator<Item, void> {
    let rest = span;
    let limit = expected > maxPageItems ? firstPageItems : expected;

    while (!isEmpty(rest)) {
      const { items, more } = await this.#read(async (options) =>
        this.#reader.scan({ range: toKeyRange(rest), options, limit, reverse }, this.#budget),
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
    while (this.#isTaking) {
      await this.whenTried();
    }

    checkBudget(this.#budget);

    const takes = this.token === '';

    this.#isTaking = takes;

    try {
      const response = await send(this.#options);

      if (takes) {
        this.#options = atSnapshot(response.snapshot);
      }

      return response;
    } catch (error) {
      if (error instanceof QuorateError && this.#callsForRerun(error)) {
        this.expiry ??= error;
      }

      throw error;
    } finally {
      if (takes) {
        this.#isTaking = false;

        for (const resolve of this.#waiters.splice(0)) {
          resolve();
        }
      }
    }
  }
}

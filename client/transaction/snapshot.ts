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

/**
 * True if the attempt's reads are out of date, and it should run again. `WRONG_EPOCH` counts too,
 * since the tokens in an attempt are the client's own, except the versions in its conditions.
 */
export function isStale(error: unknown): boolean {
  return hasCode(error, 'CONFLICT', 'SNAPSHOT_EXPIRED', 'WRONG_EPOCH');
}

/**
 * The one snapshot that an attempt reads. The first read takes the snapshot, and concurrent reads
 * wait for its token.
 */
export class TransactionSnapshot {
  /**
   * Set once a read has failed in a way that requires a rerun, even if the transaction's function
   * catches the error.
   */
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

  /** True while the read that takes the snapshot is in flight. */
  get isTaking(): boolean {
    return this.#isTaking;
  }

  /**
   * Call only while `isTaking`. Resolves when that read ends. If it failed, another read may be
   * taking the snapshot by then.
   */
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

/**
 * Keeps a client's writes to collections in the order of the calls. Each is a transaction that reads
 * first and may run again, so without this a later one could commit first.
 *
 * Running all of them one by one would allow one write per round trip. Instead, each write names the
 * keys that it is known to depend on, and waits only for earlier writes that name one of them.
 */

import { type Budget, within } from '../base/budget.ts';
import { closed, QuorateError } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import { type Key, keyOf } from '../base/span.ts';

/** Waits for the earlier writes that name any of these keys. */
export type AwaitEarlier = (keys: readonly Buffer[]) => Promise<unknown>;

interface PendingWrite {
  readonly sequence: number;
  /** Resolves once this write, and every earlier one that names one of its keys, has ended. */
  readonly ended: Promise<unknown>;
}

export class WriteOrder {
  /** The pending writes that name each key, oldest first. */
  readonly #byKey = new Map<Key, PendingWrite[]>();
  #sequence = 0;
  #pendingBytes = 0;
  #latestDeadline = 0;
  #isClosed = false;

  get isIdle(): boolean {
    return this.#byKey.size === 0;
  }

  /** `write` passes to its argument any further keys that its reads show it to depend on. */
  async run<Result>(
    { keys, bytes }: { readonly keys: readonly Buffer[]; readonly bytes: number },
    budget: Budget,
    write: (awaitEarlier: AwaitEarlier) => Promise<Result>,
  ): Promise<Result> {
    const heldBytes = bytes + tuning.callOverheadBytes;

    if (this.#isClosed) {
      throw closed();
    }

    if (this.#pendingBytes + heldBytes > tuning.maxPendingBytes) {
      throw new QuorateError('OVERLOADED', 'Too many calls are waiting in this client');
    }

    const sequence = ++this.#sequence;
    const names = keys.map(keyOf);

    const awaitEarlier: AwaitEarlier = async (others) => {
      const earlier = this.#lastBefore(sequence, others.map(keyOf));

      return earlier.length > 0 && within(budget, () => Promise.all(earlier));
    };

    const result = awaitEarlier(keys).then(() => write(awaitEarlier));

    // A write that gives up while it waits must not let later ones pass those before it.
    const ended = Promise.allSettled([result, ...this.#lastBefore(sequence, names)]).then(() => {
      this.#pendingBytes -= heldBytes;
      this.#removeOldest(names);
    });

    this.#pendingBytes += heldBytes;

    if (budget.deadline !== Infinity) {
      this.#latestDeadline = Math.max(this.#latestDeadline, budget.deadline);
    }

    for (const name of names) {
      const pending = this.#byKey.get(name) ?? [];

      pending.push({ sequence, ended });
      this.#byKey.set(name, pending);
    }

    return result;
  }

  /**
   * Refuses new writes, and waits for those that are pending. One that has no time limit is given
   * `closeMs`, and then fails as the client closes.
   */
  async close(): Promise<void> {
    const deadline = Math.max(this.#latestDeadline, performance.now() + tuning.closeMs);
    const pending = this.#lastBefore(Infinity, [...this.#byKey.keys()]);

    this.#isClosed = true;

    await within({ deadline, signal: undefined }, () => Promise.all(pending)).catch(() => {});
  }

  #lastBefore(sequence: number, names: readonly Key[]): Promise<unknown>[] {
    return names.flatMap(
      (name) => this.#byKey.get(name)?.findLast((write) => write.sequence < sequence)?.ended ?? [],
    );
  }

  #removeOldest(names: readonly Key[]): void {
    for (const name of names) {
      const pending = this.#byKey.get(name);

      pending?.shift();

      if (pending?.length === 0) {
        this.#byKey.delete(name);
      }
    }
  }
}

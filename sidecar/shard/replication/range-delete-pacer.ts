import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import type { Transaction } from '../../state/transactions/transaction.ts';
import type { Replica } from '../replica.ts';

/** What even an empty range delete counts for. */
const overheadKeys = 8;
const maxRestMs = 250;

/**
 * Limits how many keys this member's range deletes have on their way to being removed. A request of
 * a few bytes can remove thousands of keys, and all members apply nothing else meanwhile. If a burst
 * of them entered the log together, every later write would wait for them all.
 */
export class RangeDeletePacer {
  private readonly context: Context;
  private readonly replica: Replica;
  private readonly freed: () => void;
  private readonly inFlight = new Map<Transaction, { keys: number; sentAtMs: number }>();
  private keys = 0;

  constructor(context: Context, replica: Replica, freed: () => void) {
    this.context = context;
    this.replica = replica;
    this.freed = freed;
  }

  mustWait(transaction: Transaction): boolean {
    return this.room <= 0 && deletesRange(transaction);
  }

  /** Call as the transaction is let through. */
  begin(transaction: Transaction): void {
    if (deletesRange(transaction)) {
      const counted = this.replica.guard(() => this.count(transaction));
      const keys = overheadKeys + (counted instanceof Failure ? 0 : counted);

      this.keys += keys;
      this.inFlight.set(transaction, { keys, sentAtMs: this.context.clock.now() });
    }
  }

  /** Call once it has been answered. A rest follows, in which the writes that it held up get through. */
  end(transaction: Transaction): void {
    const { clock } = this.context;
    const sent = this.inFlight.get(transaction);

    if (sent === undefined) {
      return;
    }

    const free = (): void => {
      this.keys -= sent.keys;
      this.freed();
    };

    this.inFlight.delete(transaction);

    if (this.room > 0) {
      free();
    } else {
      clock.after(Math.min((clock.now() - sent.sentAtMs) / 2, maxRestMs), free);
    }
  }

  private get room(): number {
    return this.context.tuning.maxDeletingKeys - this.keys;
  }

  /** The keys in the ranges now, as far as there is room for them. */
  private count({ mutations }: Transaction): number {
    const { room } = this;
    let count = 0;

    for (const mutation of mutations) {
      if (mutation.kind === 'delete-range' && count < room) {
        for (const _ of this.replica.machine.store.latestIn(mutation.range)) {
          if (++count >= room) {
            break;
          }
        }
      }
    }

    return count;
  }
}

export function deletesRange({ mutations }: Transaction): boolean {
  return mutations.some(({ kind }) => kind === 'delete-range');
}

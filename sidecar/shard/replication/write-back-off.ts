import { type Context, coalesce } from '../../base/context.ts';
import { Queue } from '../../base/queue.ts';
import { hasReads } from '../../state/transactions/certify.ts';
import { asConflicted, type Transaction } from '../../state/transactions/transaction.ts';
import type { Replica } from '../replica.ts';
import { PriorityClaims } from './priority-claims.ts';

/** What a held transaction costs beyond its bytes. */
const overheadBytes = 512;

interface HeldWrite {
  readonly rank: number;
  readonly untilMs: number;
  readonly transaction: Transaction;
  readonly bytes: number;
  readonly proceed: (transaction: Transaction) => void;
}

/** Makes this member's writes give way to the transactions whose turn it is. */
export class WriteBackOff {
  heldBytes = 0;

  private readonly context: Context;
  private readonly claims: PriorityClaims;
  /** Those that must keep their order, so all wait behind the first. */
  private readonly ordered = new Queue<HeldWrite>();
  private unordered: HeldWrite[] = [];

  constructor(context: Context, replica: Replica) {
    const review = coalesce(context.clock, () => this.release((held) => !this.mustWait(held)));

    this.context = context;
    this.claims = new PriorityClaims(context, replica, () => this.heldBytes > 0 && review());
  }

  /** No write can be held now. */
  get isIdle(): boolean {
    return this.claims.isEmpty && this.heldBytes === 0;
  }

  /**
   * Calls `proceed` when the transaction may be sent. One that can lose is made to lose, since holding
   * it would hold up all after it, and it would most likely lose in the end.
   */
  admit(transaction: Transaction, bytes: number, proceed: HeldWrite['proceed']): void {
    const held = this.wrap(transaction, bytes, proceed);

    if (transaction.claim !== undefined) {
      this.sendOrHold(held, this.mustWait(held) ? this.unordered : undefined);
      return;
    }

    const lostOn = hasReads(transaction)
      ? this.claims.claimedKey(transaction, held.rank)
      : undefined;
    const next =
      lostOn === undefined ? held : { ...held, transaction: asConflicted(transaction, lostOn) };

    this.sendOrHold(
      next,
      this.ordered.length > 0 || this.mustWait(next) ? this.ordered : undefined,
    );
  }

  /** For what a call would write. If that must wait, it says so, and calls `proceed` afterwards. */
  holds(transaction: Transaction, bytes: number, proceed: () => void): boolean {
    const held = this.wrap(transaction, bytes, proceed);
    // It must not overtake a write that its caller made before it.
    const queue =
      this.ordered.length > 0 ? this.ordered : this.mustWait(held) ? this.unordered : undefined;

    if (queue !== undefined) {
      this.sendOrHold(held, queue);
    }

    return queue !== undefined;
  }

  releaseAll(): void {
    this.release(() => true);
  }

  private wrap(transaction: Transaction, bytes: number, proceed: HeldWrite['proceed']): HeldWrite {
    const { pulse, tuning } = this.context;
    const rank = this.claims.rankOf(transaction);

    return { transaction, bytes, proceed, rank, untilMs: pulse.now() + tuning.maxTurnMs };
  }

  private mustWait({ transaction, rank, untilMs }: HeldWrite): boolean {
    return (
      this.context.pulse.now() < untilMs && this.claims.claimedKey(transaction, rank) !== undefined
    );
  }

  private sendOrHold(held: HeldWrite, queue: { push(held: HeldWrite): unknown } | undefined): void {
    if (queue === undefined) {
      held.proceed(held.transaction);
    } else {
      queue.push(held);
      this.heldBytes += held.bytes + overheadBytes;
    }
  }

  private release(mayGo: (held: HeldWrite) => boolean): void {
    const { ordered, unordered } = this;
    const free: HeldWrite[] = [];

    this.unordered = [];

    for (const held of unordered) {
      (mayGo(held) ? free : this.unordered).push(held);
    }

    while (ordered.length > 0 && mayGo(ordered.at(0) as HeldWrite)) {
      free.push(ordered.shift() as HeldWrite);
    }

    for (const held of free) {
      this.heldBytes -= held.bytes + overheadBytes;
      held.proceed(held.transaction);
    }
  }
}

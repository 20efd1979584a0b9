import { type Context, coalesce } from '../../base/context.ts';
import { Queue } from '../../base/queue.ts';
import { hasReads } from '../../state/transactions/certify.ts';
import { asLoser, type Transaction } from '../../state/transactions/transaction.ts';
import type { Replica } from '../replica.ts';
import { PriorityClaims } from './priority-claims.ts';

/** What a held transaction costs beyond its bytes. */
const overheadBytes = 512;

interface Held {
  readonly ticket: number;
  readonly untilMs: number;
  readonly transaction: Transaction;
  readonly bytes: number;
  readonly proceed: (transaction: Transaction) => void;
}

/** Makes this member's writes give way to the transactions whose turn it is. */
export class WriteBackOff {
  heldBytes = 0;

  private readonly context: Context;
  private readonly turns: PriorityClaims;
  /** Those that must keep their order, so all wait behind the first. */
  private readonly line = new Queue<Held>();
  private aside: Held[] = [];

  constructor(context: Context, replica: Replica) {
    const review = coalesce(context.clock, () => this.release((held) => !this.mustWait(held)));

    this.context = context;
    this.turns = new PriorityClaims(context, replica, () => this.heldBytes > 0 && review());
  }

  /** No write can be held now. */
  get isAtRest(): boolean {
    return this.turns.isEmpty && this.heldBytes === 0;
  }

  /**
   * Calls `proceed` when the transaction may be sent. One that can lose is made to lose, since holding
   * it would hold up all after it, and it would most likely lose in the end.
   */
  admit(transaction: Transaction, bytes: number, proceed: Held['proceed']): void {
    const held = this.wrap(transaction, bytes, proceed);

    if (transaction.claim !== undefined) {
      this.pass(held, this.mustWait(held) ? this.aside : undefined);
      return;
    }

    const lostOn = hasReads(transaction)
      ? this.turns.takenKey(transaction, held.ticket)
      : undefined;
    const next =
      lostOn === undefined ? held : { ...held, transaction: asLoser(transaction, lostOn) };

    this.pass(next, this.line.length > 0 || this.mustWait(next) ? this.line : undefined);
  }

  /** For what a call would write. If that must wait, it says so, and calls `proceed` afterwards. */
  holds(transaction: Transaction, bytes: number, proceed: () => void): boolean {
    const held = this.wrap(transaction, bytes, proceed);
    // It must not overtake a write that its caller made before it.
    const place = this.line.length > 0 ? this.line : this.mustWait(held) ? this.aside : undefined;

    if (place !== undefined) {
      this.pass(held, place);
    }

    return place !== undefined;
  }

  releaseAll(): void {
    this.release(() => true);
  }

  private wrap(transaction: Transaction, bytes: number, proceed: Held['proceed']): Held {
    const { pulse, tuning } = this.context;
    const ticket = this.turns.ticketOf(transaction);

    return { transaction, bytes, proceed, ticket, untilMs: pulse.now() + tuning.maxTurnMs };
  }

  private mustWait({ transaction, ticket, untilMs }: Held): boolean {
    return (
      this.context.pulse.now() < untilMs && this.turns.takenKey(transaction, ticket) !== undefined
    );
  }

  private pass(held: Held, place: { push(held: Held): unknown } | undefined): void {
    if (place === undefined) {
      held.proceed(held.transaction);
    } else {
      place.push(held);
      this.heldBytes += held.bytes + overheadBytes;
    }
  }

  private release(mayGo: (held: Held) => boolean): void {
    const { line, aside } = this;
    const free: Held[] = [];

    this.aside = [];

    for (const held of aside) {
      (mayGo(held) ? free : this.aside).push(held);
    }

    while (line.length > 0 && mayGo(line.at(0) as Held)) {
      free.push(line.shift() as Held);
    }

    for (const held of free) {
      this.heldBytes -= held.bytes + overheadBytes;
      held.proceed(held.transaction);
    }
  }
}

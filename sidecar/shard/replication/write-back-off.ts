import { type Context, coalesce } from '../../base/context.ts';
import type { Key } from '../../base/key.ts';
import type { Action } from '../../state/coordination/action.ts';
import { hasReads } from '../../state/transactions/certify.ts';
import { asConflicted, type Transaction } from '../../state/transactions/transaction.ts';
import type { Replica } from '../replica.ts';
import { PriorityClaims } from './priority-claims.ts';
import { RangeDeletePacer } from './range-delete-pacer.ts';

/** The memory that a held transaction takes beyond its bytes. */
const overheadBytes = 512;

interface HeldWrite {
  readonly rank: number;
  readonly untilMs: number;
  readonly transaction: Transaction;
  readonly bytes: number;
  readonly proceed: (transaction: Transaction) => void;
}

/**
 * Holds back this member's writes to keys under a priority claim, and range deletes that must wait
 * for earlier ones, for at most `maxTurnMs`.
 */
export class WriteBackOff {
  heldBytes = 0;
  readonly pacer: RangeDeletePacer;

  private readonly context: Context;
  private readonly claims: PriorityClaims;
  /** Writes that must keep their order, so each waits behind its client's earlier ones. */
  private ordered: HeldWrite[] = [];
  /** The clients that have a write in `ordered`. Undefined stands for writes with no request id. */
  private readonly heldClients = new Set<Key | undefined>();
  /** Claims and procedure calls, each of which waits only for its own keys. */
  private unordered: HeldWrite[] = [];
  /** How many held writes grant or revoke each lease. */
  private readonly heldLeases = new Map<unknown, number>();

  constructor(context: Context, replica: Replica) {
    const review = coalesce(context.clock, () => this.release((held) => !this.mustWait(held)));
    const reviewIfHolding = (): void => {
      if (this.heldBytes > 0) {
        review();
      }
    };

    this.context = context;
    this.claims = new PriorityClaims(context, replica, reviewIfHolding);
    this.pacer = new RangeDeletePacer(context, replica, reviewIfHolding);
  }

  /** No claim is known and nothing is held, so any write but a range delete can be sent at once. */
  get isIdle(): boolean {
    return this.claims.isEmpty && this.heldBytes === 0;
  }

  /**
   * Calls `proceed` when the transaction may be sent. A transaction with reads that writes a
   * claimed key is turned into a conflict instead. Holding it would block the writes behind it, and
   * it would most likely conflict in the end.
   */
  admit(transaction: Transaction, bytes: number, proceed: HeldWrite['proceed']): void {
    // A turn may outlast a lease, and must not cost an app its locks.
    if (this.isFreeRenewal(transaction)) {
      proceed(transaction);
      return;
    }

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

    this.sendOrHold(next, this.isBehind(next) || this.mustWait(next) ? this.ordered : undefined);
  }

  /**
   * For a procedure call's writes. Returns true if they must wait, and then calls `proceed` later.
   */
  holds(transaction: Transaction, bytes: number, proceed: () => void): boolean {
    const held = this.wrap(transaction, bytes, proceed);
    // It must not overtake a write that its caller made before it.
    const queue = this.isBehind(held)
      ? this.ordered
      : this.mustWait(held)
        ? this.unordered
        : undefined;

    if (queue !== undefined) {
      this.sendOrHold(held, queue);
    }

    return queue !== undefined;
  }

  releaseAll(): void {
    this.release(() => true);
  }

  /** Whether it only renews leases, so that no app can tell that it overtook the held writes. */
  private isFreeRenewal(transaction: Transaction): boolean {
    const { mutations, messages, conditions, idempotencyKey, actions } = transaction;

    return (
      mutations.length + messages.length + conditions.length + idempotencyKey.length === 0 &&
      !hasReads(transaction) &&
      actions?.every(
        (action) => action.kind === 'renew' && !this.heldLeases.has(leaseOf(action)),
      ) === true
    );
  }

  private countLeases({ actions = [] }: Transaction, change: 1 | -1): void {
    for (const action of actions.filter(({ kind }) => kind === 'grant' || kind === 'revoke')) {
      const count = (this.heldLeases.get(leaseOf(action)) ?? 0) + change;

      if (count === 0) {
        this.heldLeases.delete(leaseOf(action));
      } else {
        this.heldLeases.set(leaseOf(action), count);
      }
    }
  }

  private wrap(transaction: Transaction, bytes: number, proceed: HeldWrite['proceed']): HeldWrite {
    const { pulse, tuning } = this.context;
    const rank = this.claims.rankOf(transaction);

    return { transaction, bytes, proceed, rank, untilMs: pulse.now() + tuning.maxTurnMs };
  }

  private mustWait({ transaction, rank, untilMs }: HeldWrite): boolean {
    return (
      this.context.pulse.now() < untilMs &&
      (this.pacer.mustWait(transaction) || this.claims.claimedKey(transaction, rank) !== undefined)
    );
  }

  /** A write with no request id may be any client's, so it keeps its order with all of them. */
  private isBehind({ transaction: { requestId } }: HeldWrite): boolean {
    const { heldClients } = this;

    return requestId === undefined
      ? heldClients.size > 0
      : heldClients.has(requestId.client) || heldClients.has(undefined);
  }

  private holdInOrder(held: HeldWrite): void {
    this.ordered.push(held);
    this.heldClients.add(held.transaction.requestId?.client);
  }

  private sendOrHold(held: HeldWrite, queue: HeldWrite[] | undefined): void {
    if (queue === undefined) {
      this.pacer.begin(held.transaction);
      held.proceed(held.transaction);
      return;
    }

    if (queue === this.ordered) {
      this.holdInOrder(held);
    } else {
      queue.push(held);
    }

    this.countLeases(held.transaction, 1);
    this.heldBytes += held.bytes + overheadBytes;
  }

  private release(mayGo: (held: HeldWrite) => boolean): void {
    const { ordered, unordered } = this;
    const free: HeldWrite[] = [];

    const letGo = (held: HeldWrite): void => {
      this.pacer.begin(held.transaction);
      free.push(held);
    };

    this.unordered = [];
    this.ordered = [];
    this.heldClients.clear();

    for (const held of unordered) {
      if (mayGo(held)) {
        letGo(held);
      } else {
        this.unordered.push(held);
      }
    }

    for (const held of ordered) {
      if (!this.isBehind(held) && mayGo(held)) {
        letGo(held);
      } else {
        this.holdInOrder(held);
      }
    }

    for (const held of free) {
      this.countLeases(held.transaction, -1);
      this.heldBytes -= held.bytes + overheadBytes;
      held.proceed(held.transaction);
    }
  }
}

function leaseOf(action: Action): unknown {
  return 'lease' in action ? action.lease : undefined;
}

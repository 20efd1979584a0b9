import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { defaultPolicy } from '../../group/configuration.ts';
import type { Outcome } from '../../state/outcome.ts';
import type { Transaction } from '../../state/transactions/transaction.ts';
import type { SubmitOptions } from '../capabilities/replication.ts';
import { pack } from './packing.ts';
import { deletesRange } from './range-delete-pacer.ts';
import type { SenderParts } from './two-phase.ts';
import { WriteBackOff } from './write-back-off.ts';

/**
 * Sends this member's transactions to the log by the replication protocol in force. Switching
 * protocols changes only the form of what is sent next, so members need not switch at the same
 * moment.
 */
export class TransactionSender {
  readonly writeBackOff: WriteBackOff;

  private readonly context: Context;
  private readonly parts: SenderParts;

  constructor(context: Context, parts: SenderParts) {
    this.context = context;
    this.parts = parts;
    this.writeBackOff = new WriteBackOff(context, parts.replica);
  }

  get protocol(): string {
    return (this.parts.group.membership.latest?.policy ?? defaultPolicy).replication;
  }

  get isIdle(): boolean {
    return this.parts.submitter.isIdle && this.writeBackOff.heldBytes === 0;
  }

  get isFull(): boolean {
    const { submitter } = this.parts;

    return (
      submitter.pendingBytes + this.writeBackOff.heldBytes >= this.context.tuning.maxPendingBytes
    );
  }

  /** Sends after yielding to priority claims. `bytes` is its approximate size, reads included. */
  send(
    transaction: Transaction,
    bytes: number,
    reply: Reply<Outcome | undefined>,
    options?: SubmitOptions,
  ): void {
    const { writeBackOff } = this;

    if (writeBackOff.isIdle && !deletesRange(transaction)) {
      this.sendAtOnce(transaction, bytes, reply, options);
      return;
    }

    writeBackOff.admit(transaction, bytes, (admitted) => {
      const answered: Reply<Outcome | undefined> = (outcome) => {
        writeBackOff.pacer.end(admitted);
        reply(outcome);
      };

      this.sendAtOnce(admitted, bytes, answered, options);
    });
  }

  sendAtOnce(
    transaction: Transaction,
    bytes: number,
    reply: Reply<Outcome | undefined>,
    options?: SubmitOptions,
  ): void {
    const { replica, submitter } = this.parts;
    const dated = replica.machine.core.history.journal.isOn
      ? { ...transaction, timeMs: this.context.clock.timeOfDay() }
      : transaction;
    const packed = replica.guard(() =>
      pack(this.context, replica.machine.store, this.protocol, dated),
    );

    submitter.submit(packed instanceof Failure ? dated : packed, bytes, reply, options);
  }
}

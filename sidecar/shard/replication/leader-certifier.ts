/**
 * The two protocols in which the leader does the work once for all: `leader-certification`, from "Make
 * the Leader Work: Executive Deferred Update Replication", and `primary-backup`.
 *
 * A verdict that travelled by itself could be overtaken, or outlive the entries that it rested on. So
 * there is none: the sequencer rewrites each batch at the moment that it gives it a position. An entry
 * survives a change of view only with all that came before it, and senders resubmit the original.
 *
 * Reads are left out only when it is certain that they hold at that position. When in doubt they stay
 * in, and every member certifies them as usual.
 */

import { unlessMalformed } from '../../base/bytes.ts';
import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import { needsSequencer } from '../../base/options.ts';
import type { Group } from '../../consensus/group.ts';
import type { Command } from '../../state/command.ts';
import type { Delivery } from '../../state/state-machine.ts';
import { certify, hasReads } from '../../state/transactions/certify.ts';
import { isTransaction, isVotingTransaction } from '../../state/transactions/commands.ts';
import { asConflicted, type Transaction } from '../../state/transactions/transaction.ts';
import type { Entry } from '../../storage/log/entry.ts';
import type { PendingState, PrimaryExecutor } from '../capabilities/replication.ts';
import type { Replica } from '../replica.ts';
import { PendingWrites } from './pending-writes.ts';

export interface LeaderCertifierParts {
  readonly group: Group;
  readonly replica: Replica;
}

export class LeaderCertifier {
  /** Set by the feature whose commands a primary runs for the others. */
  executor: PrimaryExecutor | undefined;
  private readonly context: Context;
  private readonly parts: LeaderCertifierParts;
  private readonly pending: PendingWrites;
  private readonly pendingState: PendingState;
  private isPrimary = false;

  constructor(context: Context, parts: LeaderCertifierParts) {
    const { group, replica } = parts;

    this.context = context;
    this.parts = parts;
    this.pending = new PendingWrites(context.tuning.maxUnflushedBytes);
    this.pendingState = {
      speculativeValue: this.pending.speculativeValue,
      expect: (transaction) => this.addPending(transaction),
    };

    group.leadership.changed.listen(() => this.pending.reset());
    replica.replaced.listen(() => this.pending.reset());
    replica.delivered.listen((_, delivery) => {
      this.pending.dropThrough(replica.machine.applied.position);

      if (this.isPrimary && hasLostWrites(delivery)) {
        this.pending.invalidateValues();
      }
    });
  }

  certify(position: number, entry: Entry): Entry {
    const { group, replica } = this.parts;
    const protocol = group.membership.latest?.policy.replication ?? '';

    this.isPrimary = protocol === 'primary-backup';

    if (!needsSequencer(protocol)) {
      return entry;
    }

    const { commands: registry } = replica.machine.core;
    const commands =
      entry.kind === 'commands' ? unlessMalformed(() => registry.decode(entry.payload)) : [];

    this.pending.begin(position);
    this.executor?.beginEntry();

    // What becomes of it is for each member to decide as it applies it. It may write anything.
    if (commands === undefined) {
      this.pending.addUnknown();

      return entry;
    }

    const rewritten = replica.guard(() => commands.map((command) => this.rewriteCommand(command)));

    if (
      rewritten instanceof Failure ||
      rewritten.every((each, index) => each === commands[index])
    ) {
      return entry;
    }

    return { ...entry, payload: registry.encode(rewritten) };
  }

  private rewriteCommand(proposed: Command): Command {
    const executor = this.isPrimary ? this.executor : undefined;
    const command = executor?.execute(proposed, this.pendingState) ?? proposed;

    if (isTransaction(command)) {
      return this.addPending(this.certifyEarly(command));
    }

    if (isVotingTransaction(command)) {
      this.addPending(command.transaction);
    } else if (this.parts.replica.machine.core.commands.typeOf(command).scope !== 'feature') {
      this.pending.addUnknown();
    }

    return command;
  }

  private addPending(transaction: Transaction): Transaction {
    const { store } = this.parts.replica.machine;

    this.pending.add(transaction, this.isPrimary ? store : undefined);

    return transaction;
  }

  private certifyEarly(transaction: Transaction): Transaction {
    const { store, applied, core } = this.parts.replica.machine;

    // Every member must see the keys of a claim, to give it its turn.
    if (!hasReads(transaction) || transaction.claim !== undefined) {
      return transaction;
    }

    // If its member is ahead of this one, it may have seen the pending writes that it clashes with.
    const isAhead = transaction.snapshot > store.revision;
    const objection = isAhead ? undefined : certify(store, transaction);
    const conflict = this.pending.conflictWith(transaction);
    const lostOn =
      objection?.reason === 'CONFLICT' ? objection.key : isAhead ? undefined : conflict;

    if (lostOn !== undefined) {
      this.context.counters.screenedTransactions += 1;

      return asConflicted(transaction, lostOn);
    }

    const isCertain =
      (objection ?? conflict ?? transaction.filter ?? transaction.timeMs) === undefined &&
      this.pending.isComplete(applied.position) &&
      core.prepared.isEmpty;

    this.context.counters.screenedTransactions += Number(isCertain);

    return isCertain ? { ...transaction, readKeys: [], readRanges: [] } : transaction;
  }
}

/** Writes that were expected to take effect have not. */
function hasLostWrites({ commands, outcomes }: Delivery): boolean {
  return commands.some(
    (command, index) =>
      isTransaction(command) &&
      command.mutations.length > 0 &&
      outcomes[index]?.kind !== 'committed',
  );
}

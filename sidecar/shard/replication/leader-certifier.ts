/**
 * The two protocols in which the leader does the work once for all members: `leader-certification`,
 * from "Make the Leader Work: Executive Deferred Update Replication", and `primary-backup`.
 *
 * A verdict sent as a separate entry could be reordered, or survive the entries that it depended
 * on. So none is sent. Instead the sequencer rewrites each batch at the moment that it assigns its
 * position. An entry survives a change of view only together with all the entries before it, and if
 * it is lost its sender resubmits the original batch.
 *
 * A transaction's reads are removed only when they are certain to hold at that position. Otherwise
 * they stay in, and every member certifies them as usual.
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
  /** Set by the feature whose commands the leader runs for all members under `primary-backup`. */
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

    // A batch that cannot be decoded is logged unchanged, for each member to handle as it applies
    // it. Assume that it may write any key.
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

    const payload = registry.encode(rewritten);

    // A procedure's writes have passed no sender's check, and an entry that cannot be decoded would
    // halt every member. If the calls are logged as they came, each member runs them itself.
    if (this.isPrimary && registry.problemWith(payload) !== undefined) {
      this.pending.addUnknown();

      return entry;
    }

    return { ...entry, payload };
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

    // A priority claim keeps its reads, since every member needs them to hold back its own writes.
    if (!hasReads(transaction) || transaction.claim !== undefined) {
      return transaction;
    }

    // If the sender is ahead of the leader, its snapshot may already include the pending writes
    // that it seems to conflict with.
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

/** Whether a transaction with writes did not commit, so that speculative values may be wrong. */
function hasLostWrites({ commands, outcomes }: Delivery): boolean {
  return commands.some(
    (command, index) =>
      isTransaction(command) &&
      command.mutations.length > 0 &&
      outcomes[index]?.kind !== 'committed',
  );
}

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

import { type Context, coalesce } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import { needsSequencer } from '../../base/options.ts';
import type { Group } from '../../consensus/group.ts';
import { execute } from '../../features/procedures/execution.ts';
import { type Profiles, sampleOf, wouldHaveLost } from '../../features/procedures/profiles.ts';
import { asLoser, type Call, type Command, type Transaction } from '../../state/command.ts';
import { decodeCommands, encodeCommands } from '../../state/command-codec.ts';
import type { Delivery } from '../../state/state-machine.ts';
import { StepBudget } from '../../state/step-budget.ts';
import { certify, hasReads } from '../../state/transactions/certify.ts';
import type { Entry } from '../../storage/log/entry.ts';
import type { Replica } from '../replica.ts';
import { PendingWrites } from './pending-writes.ts';

/** Once a batch has grown by this much, its other calls are sent back, so that it still fits a frame. */
const maxShippedBytes = limits.maxValueBytes;

export interface LeaderCertifierParts {
  readonly group: Group;
  readonly replica: Replica;
  readonly profiles: Profiles;
}

export class LeaderCertifier {
  private readonly context: Context;
  private readonly parts: LeaderCertifierParts;
  private readonly pending: PendingWrites;
  private readonly renewBudgetSoon: () => void;
  private isPrimary = false;
  /** For this turn of the event loop, in which many entries may be placed. */
  private budget = new StepBudget();
  /** By the entry that is being screened. */
  private shippedBytes = 0;

  constructor(context: Context, parts: LeaderCertifierParts) {
    const { group, replica } = parts;

    this.context = context;
    this.parts = parts;
    this.pending = new PendingWrites(context.tuning.maxUnflushedBytes);
    this.renewBudgetSoon = coalesce(context.clock, () => {
      this.budget = new StepBudget();
    });

    group.leadership.changed.listen(() => this.pending.forget());
    replica.replaced.listen(() => this.pending.forget());
    replica.delivered.listen((_, delivery) => {
      this.pending.dropThrough(replica.machine.applied.position);

      if (this.isPrimary && hasLostWrites(delivery)) {
        this.pending.doubt();
      }
    });
  }

  screen(position: number, entry: Entry): Entry {
    const { group, replica } = this.parts;
    const protocol = group.membership.latest?.policy.replication ?? '';

    this.isPrimary = protocol === 'primary-backup';

    if (!needsSequencer(protocol)) {
      return entry;
    }

    const commands = (entry.kind === 'commands' && decodeCommands(entry.payload)) || [];

    this.pending.begin(position);
    this.shippedBytes = 0;

    const screened = replica.guard(() => commands.map((command) => this.screenOne(command)));

    if (screened instanceof Failure || screened.every((each, index) => each === commands[index])) {
      return entry;
    }

    return { ...entry, payload: encodeCommands(screened) };
  }

  private screenOne(command: Command): Command {
    switch (command.kind) {
      case 'transaction':
        return this.place(this.judge(command));
      case 'votingTransaction':
        this.place(command.transaction);

        return command;
      case 'call':
        return this.isPrimary ? this.runAsPrimary(command) : this.passUnknown(command);
      // Keys may expire at a tick.
      case 'tick':
      case 'prepare':
      case 'merge':
      case 'resolution':
      case 'adoption':
      case 'directive':
        return this.passUnknown(command);
      default:
        return command;
    }
  }

  private passUnknown(command: Command): Command {
    this.pending.addUnknown();

    return command;
  }

  private place(transaction: Transaction): Transaction {
    const { store } = this.parts.replica.machine;

    this.pending.add(transaction, this.isPrimary ? store : undefined);

    return transaction;
  }

  private judge(transaction: Transaction): Transaction {
    const { store, applied, prepared } = this.parts.replica.machine;

    // Every member must see the keys of a claim, to give it its turn.
    if (!hasReads(transaction) || transaction.claim !== undefined) {
      return transaction;
    }

    // If its member is ahead of this one, it may have seen the pending writes that it clashes with.
    const isAhead = transaction.snapshot > store.revision;
    const objection = isAhead ? undefined : certify(store, transaction);
    const clash = this.pending.clashWith(transaction);
    const lostOn = objection?.reason === 'CONFLICT' ? objection.key : isAhead ? undefined : clash;

    if (lostOn !== undefined) {
      this.context.counters.screenedTransactions += 1;

      return asLoser(transaction, lostOn);
    }

    const isCertain =
      (objection ?? clash ?? transaction.filter ?? transaction.timeMs) === undefined &&
      this.pending.isComplete(applied.position) &&
      prepared.isEmpty;

    this.context.counters.screenedTransactions += Number(isCertain);

    return isCertain ? { ...transaction, readKeys: [], readRanges: [] } : transaction;
  }

  private runAsPrimary(call: Call): Command {
    const { sandbox, counters } = this.context;
    const { replica, profiles } = this.parts;

    if (this.budget.isSpent || this.shippedBytes >= maxShippedBytes) {
      return call.isForAll ? this.passUnknown(call) : { kind: 'skip', waits: false };
    }

    const execution = execute(sandbox, replica.machine, call, this.pending.guess);
    const { transaction, bytes, waits } = execution;
    const isContended =
      transaction.conditions.length > 0 || wouldHaveLost(replica.machine.store, call, execution);

    counters.localCalls += 1;
    profiles.observe(sampleOf(call, execution, isContended));
    this.budget.charge(execution);
    this.renewBudgetSoon();
    this.shippedBytes += bytes;

    // It was run all the same, so that the calls after it can read what it will most likely write.
    if (call.isForAll) {
      this.place(transaction);

      return this.passUnknown(call);
    }

    return waits ? { kind: 'skip', waits } : this.place(this.judge(transaction));
  }
}

/** Writes that were expected to take effect have not. */
function hasLostWrites({ commands, outcomes }: Delivery): boolean {
  return commands.some(
    (command, index) =>
      command.kind === 'transaction' &&
      command.mutations.length > 0 &&
      outcomes[index]?.kind !== 'committed',
  );
}

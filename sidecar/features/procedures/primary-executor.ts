import { type Context, coalesce } from '../../base/context.ts';
import { limits } from '../../base/limits.ts';
import type { PendingState, PrimaryExecutor } from '../../shard/capabilities/replication.ts';
import type { Shard } from '../../shard/shard.ts';
import type { Command } from '../../state/command.ts';
import { StepBudget } from '../../state/step-budget.ts';
import { isCall, type SkippedCall } from './commands.ts';
import { type ProcedureProfiles, sampleOf, wouldHaveConflicted } from './profiles.ts';
import type { ProcedureReader } from './state.ts';

/**
 * Once the results in an entry reach this size, its remaining calls are skipped and retried, so
 * that the entry still fits in a frame.
 */
const maxShippedBytes = limits.maxValueBytes;

/**
 * The leader's part in `primary-backup` replication. It runs each call when the call's entry gets
 * its log position, and replaces the call with the resulting transaction, so that no other member
 * runs it.
 */
export class PrimaryCallExecutor implements PrimaryExecutor {
  private readonly context: Context;
  private readonly shard: Shard<{ readonly procedures: ProcedureReader }>;
  private readonly profiles: ProcedureProfiles;
  private readonly renewBudgetSoon: () => void;
  /** The budget for this turn of the event loop, which may append many entries. */
  private budget = new StepBudget();
  /** The total size of the transactions that have been put into the current entry. */
  private shippedBytes = 0;

  constructor(
    context: Context,
    shard: Shard<{ readonly procedures: ProcedureReader }>,
    profiles: ProcedureProfiles,
  ) {
    this.context = context;
    this.shard = shard;
    this.profiles = profiles;
    this.renewBudgetSoon = coalesce(context.clock, () => {
      this.budget = new StepBudget();
    });
  }

  beginEntry(): void {
    this.shippedBytes = 0;
  }

  execute(command: Command, pending: PendingState): Command {
    if (!isCall(command)) {
      return command;
    }

    if (this.budget.isSpent || this.shippedBytes >= maxShippedBytes) {
      return command.isForAll ? command : skip(false);
    }

    const { store, features } = this.shard;
    const execution = features.procedures.run(command, pending.speculativeValue);
    const { transaction, bytes, waits } = execution;
    const isContended =
      transaction.conditions.length > 0 || wouldHaveConflicted(store, command, execution);

    this.context.counters.localCalls += 1;
    this.profiles.observe(sampleOf(command, execution, isContended));
    this.budget.charge(execution);
    this.renewBudgetSoon();
    this.shippedBytes += bytes;

    // The call stays in the log. It was run here only so that later calls can read its likely
    // writes.
    if (command.isForAll) {
      pending.expect(transaction);

      return command;
    }

    return waits ? skip(waits) : transaction;
  }
}

function skip(waits: boolean): SkippedCall {
  return { kind: 'skip', waits };
}

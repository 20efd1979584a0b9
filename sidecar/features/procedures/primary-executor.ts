import { type Context, coalesce } from '../../base/context.ts';
import { limits } from '../../base/limits.ts';
import type { PendingState, PrimaryExecutor } from '../../shard/capabilities/replication.ts';
import type { Shard } from '../../shard/shard.ts';
import type { Command } from '../../state/command.ts';
import { StepBudget } from '../../state/step-budget.ts';
import { isCall, type SkippedCall } from './commands.ts';
import { type ProcedureProfiles, sampleOf, wouldHaveConflicted } from './profiles.ts';
import type { ProcedureReader } from './state.ts';

/** Once a batch has grown by this much, its other calls are sent back, so that it still fits a frame. */
const maxShippedBytes = limits.maxValueBytes;

/**
 * The leader's part in `primary-backup`: runs each call as it gives the call's entry a position, and
 * puts the resulting transaction in the call's place, so that no other member runs it.
 */
export class PrimaryCallExecutor implements PrimaryExecutor {
  private readonly context: Context;
  private readonly shard: Shard<{ readonly procedures: ProcedureReader }>;
  private readonly profiles: ProcedureProfiles;
  private readonly renewBudgetSoon: () => void;
  /** For this turn of the event loop, in which many entries may be placed. */
  private budget = new StepBudget();
  /** What the transactions put into the present entry come to. */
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

    // It was run all the same, so that the calls after it can read what it will most likely write.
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

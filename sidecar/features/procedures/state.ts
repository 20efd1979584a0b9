import { limits } from '../../base/limits.ts';
import { type ProcedureInput, type RuntimeVersion, runtimeAt } from '../../base/sandbox.ts';
import { Signal } from '../../base/signal.ts';
import type { CommandContext } from '../../state/command.ts';
import type { StateCore } from '../../state/core.ts';
import {
  abort,
  busy,
  commitAt,
  type Outcome,
  type Verdict,
  type Void,
} from '../../state/outcome.ts';
import type { ProcedureRunner } from '../../state/procedure-runner.ts';
import type { StepBudget } from '../../state/step-budget.ts';
import type { SpeculativeLookup } from '../../state/transactions/speculative-values.ts';
import type { Transaction } from '../../state/transactions/transaction.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';
import type { KeyReader } from '../../storage/mvcc/store.ts';
import {
  callCommand,
  type ProcedureCall,
  type Registration,
  registrationCommand,
  skipCommand,
} from './commands.ts';
import { type Execution, execute } from './execution.ts';
import { type RunSample, sampleOf, wouldHaveConflicted } from './profiles.ts';
import { type Procedure, ProcedureRegistry } from './registry.ts';

/** One ordered call in this many is sampled. A prime avoids aliasing with patterns in the load. */
const sampleEvery = 7;

const waiting: Void = { kind: 'void', cause: 'waits' };
const tooMany = abort(
  'LIMIT_EXCEEDED',
  '',
  `A group holds at most ${limits.maxProcedures} procedures.`,
);

type ProcedureCore = Pick<
  StateCore,
  | 'store'
  | 'writer'
  | 'commands'
  | 'metadata'
  | 'certifier'
  | 'twoPhase'
  | 'history'
  | 'counters'
  | 'sandbox'
  | 'featureLevel'
>;

/**
 * The replicated state of procedures: the registry, and the running of calls ordered in the log.
 */
export class ProcedureState implements ProcedureRunner {
  /** Samples of ordered calls, from which `hybrid` chooses between ordering and certifying. */
  readonly sampled: Signal<[sample: RunSample]> = new Signal();
  private readonly core: ProcedureCore;
  private readonly registry: ProcedureRegistry;

  constructor(core: ProcedureCore) {
    const { store, commands } = core;

    this.core = core;
    this.registry = new ProcedureRegistry(store.table(columnFamilies.procedures));

    commands.register(registrationCommand, (registration) => this.register(registration));
    commands.register(callCommand, (call, context) => this.call(call, context));
    commands.register(skipCommand, ({ waits }) => (waits ? waiting : busy));
  }

  get runtime(): RuntimeVersion {
    return runtimeAt(this.core.featureLevel());
  }

  get featureLevel(): number {
    return this.core.featureLevel();
  }

  list(): Procedure[] {
    return this.registry.list();
  }

  /** Runs a call on the latest state, and changes nothing. */
  run(call: ProcedureCall, guess?: SpeculativeLookup): Execution {
    const { sandbox, store, history } = this.core;
    const { registry, runtime } = this;

    return execute(
      sandbox,
      { store, registry, runtime, isJournalling: history.journal.isOn },
      call,
      guess,
    );
  }

  runOn(
    store: KeyReader,
    procedure: string,
    input: ProcedureInput,
    budget: StepBudget,
  ): Transaction {
    const execution = execute(
      this.core.sandbox,
      { store, registry: this.registry, runtime: this.runtime, isJournalling: false },
      {
        kind: 'call',
        procedure,
        ...input,
        snapshot: store.revision,
        mayWait: false,
        isForAll: true,
        requestId: undefined,
        idempotencyKey: '',
        keyCheckedAt: 0,
      },
    );

    budget.charge(execution);

    return execution.transaction;
  }

  private register(registration: Registration): Verdict {
    const { store, writer, metadata } = this.core;
    const result = this.registry.apply(registration);

    if (result === 'changed') {
      metadata.proceduresChangedAt = writer.nextRevision();
    }

    return result === 'full' ? tooMany : commitAt(store.revision);
  }

  private call(call: ProcedureCall, context: CommandContext): Outcome {
    const { store, certifier, twoPhase, counters } = this.core;

    twoPhase.keepSenderOrder(context);

    if (context.budget.isSpent) {
      return busy;
    }

    return certifier.transactOnce(call, context, () => {
      const execution = this.run(call);

      counters.orderedCalls += 1;
      context.budget.charge(execution);

      if (counters.orderedCalls % sampleEvery === 1) {
        this.sampled.emit(sampleOf(call, execution, wouldHaveConflicted(store, call, execution)));
      }

      return execution.waits ? waiting : execution.transaction;
    });
  }
}

export type ProcedureReader = Pick<
  ProcedureState,
  'featureLevel' | 'list' | 'run' | 'runtime' | 'sampled'
>;

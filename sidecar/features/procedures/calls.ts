import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Called, CallRequest } from '../../services/contract.ts';
import type { Engine } from '../../shard/open-shard.ts';
import type { Readiness } from '../../shard/readiness.ts';
import { type Snapshots, strong } from '../../shard/reads/snapshots.ts';
import { checkCall } from '../../shard/requests/commit-request.ts';
import { failureOf, isCommit } from '../../shard/requests/failures.ts';
import { checked } from '../../shard/requests/rejection.ts';
import type { Call } from '../../state/command.ts';
import { abort, commitAt, type Outcome } from '../../state/outcome.ts';
import { maxStepsAtOnce } from '../../state/step-budget.ts';
import { type Execution, execute } from './execution.ts';
import { callBytesOf, sampleOf } from './profiles.ts';
import { RunQueue } from './run-queue.ts';
import { Speculation } from './speculation.ts';
import { WaitingCalls } from './waiting-calls.ts';

/** What a call in hand costs beyond its bytes. */
const overheadBytes = 512;
/** A batch is filled to this share of the steps that an entry may take, since calls vary. */
const fillShare = 0.7;
const minBatchShare = 1 / 256;

const overloaded = new Failure('OVERLOADED', 'This member has too many calls in hand.');
const writesThoughReadOnly = abort('PROCEDURE_FAILED', '', 'It writes, but its call is read-only.');

interface Job {
  /** As it was received. */
  readonly call: Call;
  readonly isReadOnly: boolean;
  readonly receivedAtMs: number;
  readonly waitsUntilMs: number;
  readonly reply: Reply<Called>;
  /** When it last became ready to run. */
  readyAtMs: number;
  losses: number;
  /** What it waits for can be learnt only by running it here. */
  hasWaited: boolean;
  hasGivenWay: boolean;
}

/**
 * `Call`: makes attempts, by the protocol in force at each, until one has a verdict.
 *
 * A new attempt is made only when the last was void, so a call is never in the log twice at once, and
 * may be refused between attempts. Unless the call is read-only, even a failure goes through the log.
 * An earlier send of it may be on its way there, and both must get the same answer.
 */
export class Calls {
  private readonly context: Context;
  private readonly engine: Engine;
  private readonly readiness: Readiness;
  private readonly snapshots: Snapshots;
  private readonly queue: RunQueue<Job>;
  private readonly waitingCalls: WaitingCalls;
  private readonly speculation: Speculation;
  private queuedBytes = 0;

  constructor(context: Context, engine: Engine, readiness: Readiness, snapshots: Snapshots) {
    this.context = context;
    this.engine = engine;
    this.readiness = readiness;
    this.snapshots = snapshots;
    this.queue = new RunQueue(context, (job) => this.attempt(job));
    this.waitingCalls = new WaitingCalls(context, engine.replica);
    this.speculation = new Speculation(context.tuning.speculationBytes);

    engine.departing.listen(() => this.waitingCalls.wakeAll());
  }

  call(request: CallRequest, timeMs: number, reply: Reply<Called>): void {
    const { readiness } = this;
    const { pulse, tuning, counters } = this.context;
    const { revision } = this.engine.replica.machine.store;
    const call =
      readiness.localRefusal() ??
      checked(() => checkCall(request, timeMs, readiness.tokens, revision));

    if (call instanceof Failure || this.queuedBytes >= tuning.maxPendingBytes) {
      reply(call instanceof Failure ? call : overloaded);
      return;
    }

    const nowMs = pulse.now();
    const job: Job = {
      call,
      isReadOnly: request.readOnly,
      receivedAtMs: nowMs,
      waitsUntilMs: nowMs + request.maxWaitMs,
      reply,
      readyAtMs: nowMs,
      losses: 0,
      hasWaited: false,
      hasGivenWay: false,
    };

    counters.receivedCalls += 1;

    if (job.isReadOnly) {
      // Any later state of this member serves as well as the strong snapshot itself.
      const start: Reply<undefined> = (failure) => (failure ? reply(failure) : this.again(job));

      this.snapshots.read(strong, callBytesOf(call), () => undefined, start);
    } else {
      this.queuedBytes += callBytesOf(call) + overheadBytes;
      this.queue.start(job);
    }
  }

  private again(job: Job): void {
    job.readyAtMs = this.context.pulse.now();
    this.queuedBytes += callBytesOf(job.call) + overheadBytes;
    this.queue.defer(job);
  }

  private attempt(job: Job): void {
    const { pulse, random } = this.context;
    const { replica } = this.engine;
    const nowMs = pulse.now();

    this.queuedBytes -= callBytesOf(job.call) + overheadBytes;

    const early = this.readiness.localRefusal() ?? this.foresee(job);

    if (early !== undefined) {
      this.finish(job, early);
      return;
    }

    const call: Call = {
      ...job.call,
      timeMs: job.call.timeMs + Math.floor(nowMs - job.receivedAtMs),
      seed: random.id(),
      snapshot: replica.machine.store.revision,
      mayWait: nowMs < job.waitsUntilMs,
      isForAll: job.losses >= this.context.tuning.maxCallLosses,
    };
    const isOrdered = this.shouldOrder(job, call);

    // While others have their turn, only a run here can tell whether the call would be in their way.
    if (isOrdered && (job.hasGivenWay || this.engine.transactionSender.writeBackOff.isAtRest)) {
      this.order(job, call);
    } else {
      this.runHere(job, call, isOrdered);
    }
  }

  private foresee({ call, isReadOnly, readyAtMs }: Job): Outcome | Failure | undefined {
    const { pulse, tuning } = this.context;
    const { replica } = this.engine;
    const lateness = pulse.now() - readyAtMs >= tuning.requestMs ? overloaded : undefined;

    if (isReadOnly) {
      return lateness;
    }

    const known = replica.guard(() => replica.machine.certifier.recall(call));

    return known ?? this.readiness.writeRefusal() ?? lateness;
  }

  private shouldOrder({ isReadOnly, hasWaited }: Job, call: Call): boolean {
    const { transactionSender, profiles, group } = this.engine;

    if (isReadOnly || call.isForAll || hasWaited) {
      return call.isForAll;
    }

    return transactionSender.protocol === 'hybrid'
      ? profiles.shouldOrder(call.procedure, group.membership.latest?.seats.length ?? 1)
      : transactionSender.protocol === 'state-machine' ||
          transactionSender.protocol === 'primary-backup';
  }

  private order(job: Job, call: Call): void {
    const { submitter, profiles } = this.engine;
    const steps = profiles.stepsOf(call.procedure);
    const share = Math.max(minBatchShare, steps / (fillShare * maxStepsAtOnce));

    submitter.submit(call, callBytesOf(call), (outcome) => this.settle(job, outcome), { share });
  }

  private runHere(job: Job, call: Call, isOrdered: boolean): void {
    const { sandbox, counters } = this.context;
    const { replica, transactionSender } = this.engine;
    const mayGuess = !job.isReadOnly && transactionSender.protocol !== 'two-phase';
    const execution = replica.guard(() =>
      execute(sandbox, replica.machine, call, mayGuess ? this.speculation.guess : undefined),
    );

    if (execution instanceof Failure) {
      job.reply(execution);
      return;
    }

    counters.localCalls += 1;
    counters.speculativeCalls += Number(execution.transaction.conditions.length > 0);
    this.queue.charge(execution);

    if (execution.waits) {
      this.wait(job, execution);
    } else if (job.isReadOnly) {
      this.finish(job, readOnlyVerdict(execution));
    } else if (this.givesWay(job, execution)) {
      job.hasGivenWay = true;
    } else if (isOrdered) {
      this.order(job, call);
    } else {
      this.certify(job, call, execution, mayGuess);
    }
  }

  private givesWay(job: Job, { transaction, bytes }: Execution): boolean {
    const { writeBackOff } = this.engine.transactionSender;

    return (
      !job.hasGivenWay &&
      !writeBackOff.isAtRest &&
      writeBackOff.holds(transaction, bytes + callBytesOf(job.call), () => this.again(job))
    );
  }

  private wait(job: Job, execution: Execution): void {
    const { call, waitsUntilMs } = job;

    job.hasWaited = true;

    if (
      !this.waitingCalls.admit(execution, callBytesOf(call), waitsUntilMs, () => this.again(job))
    ) {
      job.reply(overloaded);
    }
  }

  private certify(job: Job, call: Call, execution: Execution, mayGuess: boolean): void {
    const { replica, transactionSender, profiles } = this.engine;
    const { store } = replica.machine;
    const added = mayGuess
      ? replica.guard(() => this.speculation.add(store, execution))
      : undefined;

    // The job keeps its arguments until the verdict, so they count too.
    transactionSender.shipAtOnce(
      execution.transaction,
      execution.bytes + call.args.length,
      (outcome) => {
        if (added !== undefined && !(added instanceof Failure)) {
          this.speculation.settle(added, isCommit(outcome));
          this.waitingCalls.wakeGuessers();
        }

        profiles.observe(sampleOf(call, execution, isVoid(outcome)));
        this.settle(job, outcome);
      },
    );
  }

  private settle(job: Job, outcome: Outcome | Failure | undefined): void {
    if (!isVoid(outcome)) {
      this.finish(job, outcome);
      return;
    }

    this.context.counters.voidedCalls += 1;
    job.losses = outcome.cause === 'waits' ? 0 : job.losses + Number(outcome.cause === 'conflict');
    job.hasWaited ||= outcome.cause === 'waits';
    job.hasGivenWay = false;
    this.again(job);
  }

  private finish({ reply }: Job, outcome: Outcome | Failure | undefined): void {
    if (isCommit(outcome)) {
      const { revision, result, replayed } = outcome;

      reply({
        token: this.readiness.tokens.ofRevision(revision),
        result: String(result ?? ''),
        replayed,
      });
    } else {
      reply(failureOf(outcome));
    }
  }
}

function isVoid(outcome: Outcome | Failure | undefined): outcome is Outcome & { kind: 'void' } {
  return !(outcome instanceof Failure) && outcome?.kind === 'void';
}

function readOnlyVerdict({ transaction }: Execution): Outcome {
  const { snapshot, mutations, messages, ending } = transaction;

  if (mutations.length + messages.length > 0) {
    return writesThoughReadOnly;
  }

  return ending === undefined || Buffer.isBuffer(ending) ? commitAt(snapshot, [], ending) : ending;
}

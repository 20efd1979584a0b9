import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Replication } from '../../shard/capabilities/replication.ts';
import { failureOf, isCommit } from '../../shard/requests/failures.ts';
import { strongRead } from '../../shard/requests/read-request.ts';
import { checked } from '../../shard/requests/rejection.ts';
import type { Shard } from '../../shard/shard.ts';
import { abort, commitAt, type Outcome } from '../../state/outcome.ts';
import { maxStepsAtOnce } from '../../state/step-budget.ts';
import { addsData, isLarge, keptResultLevel } from '../../state/transactions/transaction.ts';
import { type CallRequest, type CallResult, checkCall } from './call-request.ts';
import type { ProcedureCall } from './commands.ts';
import type { Execution } from './execution.ts';
import { callBytesOf, type ProcedureProfiles, sampleOf } from './profiles.ts';
import { RunQueue } from './run-queue.ts';
import { Speculation } from './speculation.ts';
import type { ProcedureReader } from './state.ts';
import { WaitingCalls } from './waiting-calls.ts';

/** Roughly the memory that a queued call uses beyond its own bytes. */
const overheadBytes = 512;
/** A batch is filled to this share of an entry's step budget, since calls vary in cost. */
const fillShare = 0.7;
const minBatchShare = 1 / 256;

const overloaded = new Failure('OVERLOADED', 'This member has too many calls in hand.');
const writesThoughReadOnly = abort('PROCEDURE_FAILED', '', 'It writes, but its call is read-only.');

type CallShard = Shard<{ readonly procedures: ProcedureReader }>;

interface CallJob {
  /** The call as it was received. Each attempt updates a copy of it. */
  readonly call: ProcedureCall;
  readonly isReadOnly: boolean;
  readonly receivedAtMs: number;
  readonly waitsUntilMs: number;
  readonly reply: Reply<CallResult>;
  /** When it last became ready to run. */
  readyAtMs: number;
  conflicts: number;
  /** The procedure has asked to wait. Only a run on this member shows which keys it waits on. */
  hasWaited: boolean;
  hasBackedOff: boolean;
}

/**
 * Takes a procedure call from request to reply. Each attempt follows the replication protocol in
 * force at the time. It either runs the procedure here and has the transaction certified, or orders
 * the call in the log, to be run there. Attempts repeat until one has a verdict.
 *
 * A new attempt starts only after the last was void, so a call is never in the log twice at once,
 * and can safely be refused between attempts. Unless the call is read-only, even a failure goes
 * through the log: an earlier send of the same request may be in flight, and both must get the same
 * answer.
 */
export class CallCoordinator {
  private readonly context: Context;
  private readonly shard: CallShard;
  private readonly replication: Replication;
  private readonly profiles: ProcedureProfiles;
  private readonly queue: RunQueue<CallJob>;
  private readonly waitingCalls: WaitingCalls;
  private readonly speculation: Speculation;
  private queuedBytes = 0;

  constructor(
    context: Context,
    shard: CallShard,
    replication: Replication,
    profiles: ProcedureProfiles,
  ) {
    this.context = context;
    this.shard = shard;
    this.replication = replication;
    this.profiles = profiles;
    this.queue = new RunQueue(context, (job) => this.attempt(job));
    this.waitingCalls = new WaitingCalls(context, shard);
    this.speculation = new Speculation(context.tuning.speculationBytes);

    shard.departing.listen(() => this.waitingCalls.wakeAll());
  }

  call(request: CallRequest, timeMs: number, reply: Reply<CallResult>): void {
    const { shard } = this;
    const { pulse, tuning, counters } = this.context;
    const { revision } = shard.store;
    const call =
      shard.localRefusal() ?? checked(() => checkCall(request, timeMs, shard.tokens, revision));

    if (call instanceof Failure || this.queuedBytes >= tuning.maxPendingBytes) {
      reply(call instanceof Failure ? call : overloaded);
      return;
    }

    const nowMs = pulse.now();
    const job: CallJob = {
      call,
      isReadOnly: request.readOnly,
      receivedAtMs: nowMs,
      waitsUntilMs: nowMs + request.maxWaitMs,
      reply,
      readyAtMs: nowMs,
      conflicts: 0,
      hasWaited: false,
      hasBackedOff: false,
    };

    counters.receivedCalls += 1;

    if (job.isReadOnly) {
      // After the strong read, this member's state at any later time is also recent enough.
      const start: Reply<undefined> = (failure) => (failure ? reply(failure) : this.requeue(job));

      this.shard.read(strongRead, callBytesOf(call), () => undefined, start);
    } else {
      const bytes = callBytesOf(call);

      const proceed = (): void => {
        this.queuedBytes += bytes + overheadBytes;
        this.queue.start(job);
      };

      shard.admit({ requestId: call.requestId, bytes, proceed, refuse: reply });
    }
  }

  private requeue(job: CallJob): void {
    job.readyAtMs = this.context.pulse.now();
    this.queuedBytes += callBytesOf(job.call) + overheadBytes;
    this.queue.defer(job);
  }

  private attempt(job: CallJob): void {
    const { pulse, random } = this.context;
    const { shard } = this;
    const nowMs = pulse.now();

    this.queuedBytes -= callBytesOf(job.call) + overheadBytes;

    const early = this.shard.localRefusal() ?? this.earlyOutcome(job);

    if (early !== undefined) {
      this.finish(job, early);
      return;
    }

    const call: ProcedureCall = {
      ...job.call,
      timeMs: job.call.timeMs + Math.floor(nowMs - job.receivedAtMs),
      seed: random.id(),
      snapshot: shard.store.revision,
      mayWait: nowMs < job.waitsUntilMs,
      isForAll: job.conflicts >= this.context.tuning.maxCallLosses,
    };
    // On a full disk, only a local run shows whether the call adds data and must be refused.
    const isOrdered = this.shouldOrder(job, call) && shard.writeRefusal() === undefined;

    // While another transaction has priority on some keys, only a local run shows whether this call
    // would write them and must back off.
    if (isOrdered && (job.hasBackedOff || !this.replication.isBackingOff)) {
      this.order(job, call);
    } else {
      this.runHere(job, call, isOrdered);
    }
  }

  /**
   * Ends a call without running it, if it has a verdict already, is refused, or queued too long.
   */
  private earlyOutcome({ call, isReadOnly, readyAtMs }: CallJob): Outcome | Failure | undefined {
    const { pulse, tuning } = this.context;
    const { shard } = this;
    const lateness = pulse.now() - readyAtMs >= tuning.requestMs ? overloaded : undefined;

    if (isReadOnly) {
      return lateness;
    }

    const known = shard.guard(() => this.replication.knownOutcome(call));

    return known ?? this.shard.writeRefusal(false) ?? lateness;
  }

  private shouldOrder({ isReadOnly, hasWaited }: CallJob, call: ProcedureCall): boolean {
    const { replication, profiles } = this;

    if (isReadOnly || call.isForAll || hasWaited) {
      return call.isForAll;
    }

    return replication.protocol === 'hybrid'
      ? profiles.shouldOrder(call.procedure, replication.memberCount)
      : replication.protocol === 'state-machine' || replication.protocol === 'primary-backup';
  }

  private order(job: CallJob, call: ProcedureCall): void {
    const { replication, profiles } = this;
    const steps = profiles.stepsOf(call.procedure);
    const share = Math.max(minBatchShare, steps / (fillShare * maxStepsAtOnce));

    replication.submit(call, callBytesOf(call), (outcome) => this.settle(job, outcome), { share });
  }

  private runHere(job: CallJob, call: ProcedureCall, isOrdered: boolean): void {
    const { counters } = this.context;
    const { shard, replication } = this;
    const maySpeculate = !job.isReadOnly && replication.protocol !== 'two-phase';
    const execution = shard.guard(() =>
      shard.features.procedures.run(call, maySpeculate ? this.speculation.guess : undefined),
    );

    if (execution instanceof Failure) {
      job.reply(execution);
      return;
    }

    counters.localCalls += 1;
    counters.speculativeCalls += Number(execution.transaction.conditions.length > 0);
    this.queue.charge(execution);

    const { transaction } = execution;
    const keepsMuch = call.idempotencyKey !== '' && isLarge(transaction.procedureResult);
    const mayDropResult = shard.features.procedures.featureLevel >= keptResultLevel;
    const refusal = shard.writeRefusal(addsData(transaction) || (keepsMuch && !mayDropResult));

    if (execution.waits) {
      this.wait(job, execution);
    } else if (job.isReadOnly) {
      this.finish(job, readOnlyVerdict(execution));
    } else if (refusal !== undefined) {
      this.finish(job, refusal);
    } else if (this.backsOff(job, execution)) {
      job.hasBackedOff = true;
    } else if (isOrdered) {
      this.order(job, call);
    } else if (keepsMuch && shard.writeRefusal() !== undefined) {
      // A full disk takes a call that only deletes, but its key gets an empty result.
      const lean = { ...transaction, keptResult: Buffer.alloc(0) };

      this.certify(job, call, { ...execution, transaction: lean }, maySpeculate);
    } else {
      this.certify(job, call, execution, maySpeculate);
    }
  }

  private backsOff(job: CallJob, { transaction, bytes }: Execution): boolean {
    const { replication } = this;

    return (
      !job.hasBackedOff &&
      replication.isBackingOff &&
      replication.holdsBack(transaction, bytes + callBytesOf(job.call), () => this.requeue(job))
    );
  }

  private wait(job: CallJob, execution: Execution): void {
    const { call, waitsUntilMs } = job;

    job.hasWaited = true;

    if (
      !this.waitingCalls.admit(execution, callBytesOf(call), waitsUntilMs, () => this.requeue(job))
    ) {
      job.reply(overloaded);
    }
  }

  private certify(
    job: CallJob,
    call: ProcedureCall,
    execution: Execution,
    maySpeculate: boolean,
  ): void {
    const { shard, replication, profiles } = this;
    const { store } = shard;
    const added = maySpeculate
      ? shard.guard(() => this.speculation.add(store, execution))
      : undefined;

    // The job keeps its arguments in memory until the verdict, so they count as pending bytes.
    replication.send(execution.transaction, execution.bytes + call.args.length, (outcome) => {
      if (added !== undefined && !(added instanceof Failure)) {
        this.speculation.settle(added, isCommit(outcome));
        this.waitingCalls.wakeSpeculativeReaders();
      }

      profiles.observe(sampleOf(call, execution, isVoid(outcome)));
      this.settle(job, outcome);
    });
  }

  private settle(job: CallJob, outcome: Outcome | Failure | undefined): void {
    if (!isVoid(outcome)) {
      this.finish(job, outcome);
      return;
    }

    this.context.counters.voidedCalls += 1;
    job.conflicts =
      outcome.cause === 'waits' ? 0 : job.conflicts + Number(outcome.cause === 'conflict');
    job.hasWaited ||= outcome.cause === 'waits';
    job.hasBackedOff = false;
    this.requeue(job);
  }

  private finish({ reply }: CallJob, outcome: Outcome | Failure | undefined): void {
    if (isCommit(outcome)) {
      const { revision, result, replayed } = outcome;

      reply({
        token: this.shard.tokens.ofRevision(revision),
        result: String(result ?? ''),
        replayed,
        resultLost: replayed && result === undefined,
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
  const { snapshot, mutations, messages, procedureResult } = transaction;

  if (mutations.length + messages.length > 0) {
    return writesThoughReadOnly;
  }

  return procedureResult === undefined || Buffer.isBuffer(procedureResult)
    ? commitAt(snapshot, [], procedureResult)
    : procedureResult;
}

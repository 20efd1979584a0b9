import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { CommitRequest, Committed } from '../../services/contract.ts';
import { changesNothing, type Transaction } from '../../state/command.ts';
import type { Outcome } from '../../state/outcome.ts';
import { hasReads } from '../../state/transactions/certify.ts';
import type { Engine } from '../open-shard.ts';
import type { Readiness } from '../readiness.ts';
import { type Snapshots, strong } from '../reads/snapshots.ts';
import { readBytesOf } from '../replication/packing.ts';
import type { StageListener } from '../submitter.ts';
import { checkCommit } from './commit-request.ts';
import { failureOf, isCommit } from './failures.ts';
import { checked } from './rejection.ts';

/** `Commit` and `Publish`. */
export class Commits {
  private readonly context: Context;
  private readonly engine: Engine;
  private readonly readiness: Readiness;
  private readonly snapshots: Snapshots;

  constructor(context: Context, engine: Engine, readiness: Readiness, snapshots: Snapshots) {
    this.context = context;
    this.engine = engine;
    this.readiness = readiness;
    this.snapshots = snapshots;
  }

  commit(request: CommitRequest, reply: Reply<Committed>, onStage?: StageListener): void {
    const { readiness, engine, context } = this;
    const { revision } = engine.replica.machine.store;
    const valid =
      readiness.localRefusal() ??
      checked(() => checkCommit(request, readiness.tokens, revision, context.clock));

    if (valid instanceof Failure) {
      reply(valid);
      return;
    }

    const [transaction, bytes] = valid;

    if (changesNothing(transaction)) {
      this.confirm(transaction, bytes, reply);
      return;
    }

    const early =
      engine.replica.guard(() => engine.replica.machine.certifier.foresee(transaction)) ??
      readiness.writeRefusal();

    this.count(transaction);

    if (early === undefined) {
      const answer: Reply<Outcome | undefined> = (outcome) => reply(this.explain(outcome));

      engine.transactionSender.ship(transaction, bytes, answer, onStage && { onStage });
      return;
    }

    if (!(early instanceof Failure)) {
      this.context.counters[early.kind === 'aborted' ? 'earlyAborts' : 'duplicateRequests'] += 1;
    }

    reply(this.explain(early));
  }

  private count(transaction: Transaction): void {
    const { counters } = this.context;

    if (hasReads(transaction)) {
      counters.submittedTransactions += 1;
      counters.submittedReadBytes += readBytesOf(transaction);
    } else {
      counters.submittedWrites += 1;
    }
  }

  /** With nothing to write, a check at any moment between request and reply is as good as the log. */
  private confirm(transaction: Transaction, bytes: number, reply: Reply<Committed>): void {
    const judge = (): Committed | Failure => {
      const verdict = this.engine.replica.machine.certifier.confirm(transaction);

      return isCommit(verdict) ? this.explain(verdict) : failureOf(verdict);
    };

    this.snapshots.read(strong, bytes, judge, reply);
  }

  private explain(outcome: Outcome | Failure | undefined): Committed | Failure {
    if (isCommit(outcome)) {
      return {
        token: this.readiness.tokens.ofRevision(outcome.revision),
        sums: outcome.sums.map(String),
        replayed: outcome.replayed,
      };
    }

    const failure = failureOf(outcome);

    this.context.counters.lostTransactions += Number(failure.reason === 'CONFLICT');

    return failure;
  }
}

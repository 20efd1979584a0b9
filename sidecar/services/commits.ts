import type { Context } from '../base/context.ts';
import { Failure, type Reply } from '../base/failure.ts';
import { limits } from '../base/limits.ts';
import type { Transaction } from '../replication/command.ts';
import type { Engine } from '../replication/engine.ts';
import type { Abort, Outcome } from '../replication/outcome.ts';
import type { StageListener } from '../replication/submitter.ts';
import type { CommitRequest, Committed, ReadOptions } from './contract.ts';
import type { Readiness } from './readiness.ts';
import { checked } from './rejection.ts';
import type { Snapshots } from './snapshots.ts';
import { checkCommit } from './validate.ts';

const strong: ReadOptions = { local: false, snapshot: '', atLeast: '' };

const explanations: Record<Abort['reason'], string> = {
  CONFLICT: 'A key that the transaction read has changed since its snapshot.',
  SNAPSHOT_EXPIRED: "The transaction's snapshot is too old to be certified.",
  CONDITION_FAILED: 'A condition does not hold.',
  OUT_OF_BOUNDS: 'An add would pass its bounds.',
  NOT_AN_INTEGER: 'An add found a value that is not a decimal 64-bit integer.',
  INVALID_TOKEN: 'The snapshot is not a token that Quorate gave out.',
  LIMIT_EXCEEDED:
    `The range deletes of one transaction may remove at most ${limits.maxRangeDeleteKeys} keys ` +
    `and ${limits.maxRangeDeleteBytes} bytes.`,
};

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
    const { readiness, engine } = this;
    const { revision } = engine.replica.machine.store;
    const valid =
      readiness.localRefusal() ?? checked(() => checkCommit(request, readiness.tokens, revision));

    if (valid instanceof Failure) {
      reply(valid);
      return;
    }

    const [transaction, bytes] = valid;

    if (transaction.mutations.length + transaction.messages.length === 0) {
      this.confirm(transaction, bytes, reply);
      return;
    }

    const early =
      engine.replica.guard(() => engine.replica.machine.foresee(transaction)) ??
      readiness.writeRefusal();

    if (early === undefined) {
      engine.submitter.submit(
        transaction,
        bytes,
        (outcome) => reply(this.explain(outcome)),
        onStage,
      );
      return;
    }

    if (!(early instanceof Failure)) {
      this.context.counters[early.kind === 'aborted' ? 'earlyAborts' : 'duplicateRequests'] += 1;
    }

    reply(this.explain(early));
  }

  /** With nothing to write, a check at any moment between request and reply is as good as the log. */
  private confirm(transaction: Transaction, bytes: number, reply: Reply<Committed>): void {
    const judge = (): Committed | Failure =>
      this.explain(this.engine.replica.machine.confirm(transaction));

    this.snapshots.read(strong, bytes, judge, reply);
  }

  private explain(outcome: Outcome | Failure | undefined): Committed | Failure {
    if (outcome instanceof Failure) {
      return outcome;
    }

    switch (outcome?.kind) {
      case 'committed':
        return {
          token: this.readiness.tokens.ofRevision(outcome.revision),
          sums: outcome.sums.map(String),
          replayed: outcome.replayed,
        };
      case 'aborted':
        return new Failure(outcome.reason, explanations[outcome.reason], outcome.key || undefined);
      default:
        return new Failure(
          'REQUEST_FORGOTTEN',
          'The request is too old for its outcome to be known. It will not run now.',
        );
    }
  }
}

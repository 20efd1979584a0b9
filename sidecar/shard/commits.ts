import type { Context } from '../base/context.ts';
import type { Reply } from '../base/failure.ts';
import { Failure } from '../base/failure.ts';
import type { Action, ActionRequest } from '../state/coordination/action.ts';
import type { Outcome } from '../state/outcome.ts';
import { hasReads } from '../state/transactions/certify.ts';
import type { Transaction } from '../state/transactions/transaction.ts';
import {
  addsData,
  changesNothing,
  isLarge,
  keptResultLevel,
} from '../state/transactions/transaction.ts';
import type { ShardParts } from './parts.ts';
import type { Readiness } from './readiness.ts';
import type { Snapshots } from './reads/snapshots.ts';
import { readBytesOf } from './replication/packing.ts';
import { CatchUpQueue } from './requests/catch-up-queue.ts';
import { checkShape } from './requests/checks.ts';
import {
  type CommitRequest,
  type Committed,
  checkCommit,
  type StageListener,
} from './requests/commit-request.ts';
import { failureOf, isCommit, isVoid, upgradePending } from './requests/failures.ts';
import { strongRead } from './requests/read-request.ts';
import { checked, Rejection } from './requests/rejection.ts';

type CommitParts = Pick<ShardParts, 'replica' | 'transactionSender'>;

const endingOldLeases = new Failure(
  'NOT_READY',
  'The group is ending the leases from before a restore, a recovery or a forced promotion.',
);

/** Serves the `Commit` and `Publish` requests: validates each, and sends it to the log. */
export class Commits {
  readonly catchUpQueue: CatchUpQueue;

  private readonly context: Context;
  private readonly parts: CommitParts;
  private readonly readiness: Readiness;
  private readonly snapshots: Snapshots;

  constructor(context: Context, parts: CommitParts, readiness: Readiness, snapshots: Snapshots) {
    this.context = context;
    this.parts = parts;
    this.readiness = readiness;
    this.snapshots = snapshots;
    this.catchUpQueue = new CatchUpQueue(context, parts.replica, snapshots);
  }

  commit(request: CommitRequest, reply: Reply<Committed>, onStage?: StageListener): void {
    const { readiness, parts } = this;
    const valid = readiness.localRefusal() ?? checked(() => this.check(request));

    if (valid instanceof Failure) {
      reply(valid);
      return;
    }

    const [transaction, bytes] = valid;

    // A claim begins or ends a turn only in the log, where every member sees it.
    if (changesNothing(transaction) && transaction.claim === undefined) {
      this.commitReadOnly(transaction, bytes, reply);
      return;
    }

    const early =
      parts.replica.guard(() => parts.replica.machine.core.certifier.predictOutcome(transaction)) ??
      readiness.writeRefusal(addsData(transaction));

    this.count(transaction);

    if (early === undefined) {
      const answer: Reply<Outcome | undefined> = (outcome) => reply(this.toReply(outcome));

      // A full disk takes a delete, but has no room to keep its result.
      const dropsResult = isLarge(transaction.keptResult) && readiness.writeRefusal() !== undefined;
      const sent = dropsResult ? { ...transaction, keptResult: undefined } : transaction;

      this.catchUpQueue.admit({
        requestId: sent.requestId,
        bytes,
        proceed: () => parts.transactionSender.send(sent, bytes, answer, onStage && { onStage }),
        refuse: reply,
      });
      return;
    }

    if (!(early instanceof Failure)) {
      this.context.counters[early.kind === 'aborted' ? 'earlyAborts' : 'duplicateRequests'] += 1;
    }

    reply(this.toReply(early));
  }

  /** Throws a `Rejection`. */
  check(request: CommitRequest): [Transaction, number] {
    const { revision } = this.parts.replica.machine.store;

    if (request.result !== undefined) {
      this.checkLevel(keptResultLevel);
    }

    return checkCommit(request, this.readiness.tokens, revision, this.checkAction);
  }

  private checkLevel(needed: number): void {
    const { featureLevel } = this.parts.replica.machine;

    if (needed > featureLevel) {
      const { reason, message } = upgradePending(needed, featureLevel);

      throw new Rejection(reason, message);
    }
  }

  private readonly checkAction = (request: ActionRequest): Action => {
    const type = this.parts.replica.machine.core.coordination.actions.typeOf(request);

    this.checkLevel(type.level);

    // An action that cannot be decoded would halt every member, so it is also checked against the
    // schema with which the log will be read.
    return checkShape(type.schema, {
      kind: type.kind,
      ...type.check(request, this.context.clock.timeOfDay()),
    });
  };

  private count(transaction: Transaction): void {
    const { counters } = this.context;

    if (hasReads(transaction)) {
      counters.submittedTransactions += 1;
      counters.submittedReadBytes += readBytesOf(transaction);
    } else {
      counters.submittedWrites += 1;
    }
  }

  /**
   * A transaction that writes nothing needs no log entry. Certifying it after a read index, at any
   * moment between request and reply, is just as linearizable.
   */
  private commitReadOnly(transaction: Transaction, bytes: number, reply: Reply<Committed>): void {
    const certify = (): Committed | Failure => {
      const verdict = this.parts.replica.machine.core.certifier.certifyReadOnly(transaction);

      return isCommit(verdict) ? this.toReply(verdict) : failureOf(verdict);
    };

    this.snapshots.read(strongRead, bytes, certify, reply);
  }

  private toReply(outcome: Outcome | Failure | undefined): Committed | Failure {
    if (isCommit(outcome)) {
      return {
        token: this.readiness.tokens.ofRevision(outcome.revision),
        sums: outcome.sums.map(String),
        replayed: outcome.replayed,
        result: outcome.keptResult,
      };
    }

    const failure = isVoid(outcome) ? endingOldLeases : failureOf(outcome);

    this.context.counters.lostTransactions += Number(failure.reason === 'CONFLICT');

    return failure;
  }
}

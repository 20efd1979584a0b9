import { Failure, type Reason } from '../../base/failure.ts';
import type { Committed } from '../../shard/requests/commit-request.ts';
import { revisionIn } from './model.ts';
import { isReadOnly, type Operation } from './operation.ts';
import { agreesAt } from './reads.ts';
import type { TransactionChecker } from './transactions.ts';
import { check } from './violation.ts';

/**
 * What a failure says about the request: it ran and was aborted, it was refused without running, or
 * its outcome is unknown. No valid request may fail with any other reason.
 */
export const failureKinds: Partial<Record<Reason, 'aborted' | 'refused' | 'unknown'>> = {
  CONFLICT: 'aborted',
  SNAPSHOT_EXPIRED: 'aborted',
  CONDITION_FAILED: 'aborted',
  OUT_OF_BOUNDS: 'aborted',
  NOT_AN_INTEGER: 'aborted',
  NO_SUCH_PROCEDURE: 'aborted',
  PROCEDURE_FAILED: 'aborted',
  STILL_WAITING: 'aborted',
  NO_SUCH_LEASE: 'aborted',
  FENCED: 'aborted',
  NOT_READY: 'refused',
  NO_QUORUM: 'refused',
  OVERLOADED: 'refused',
  DISK_FULL: 'refused',
  REQUEST_FORGOTTEN: 'refused',
  OUTCOME_UNKNOWN: 'unknown',
};

/** Whether a retry of the same request could get a different answer. */
export function isWorthRetrying({ reason }: Failure): boolean {
  return failureKinds[reason] !== 'aborted' && reason !== 'REQUEST_FORGOTTEN';
}

/** Checks the answer to a commit against what the log shows really happened to it. */
export function checkAnswer(
  checker: TransactionChecker,
  operation: Operation,
  answer: Committed | Failure,
): void {
  if (answer instanceof Failure) {
    checkFailure(operation, answer);
    return;
  }

  const { name, request, observations, commits, floor } = operation;
  const revision = revisionIn(answer.token);

  if (isReadOnly(request)) {
    check(
      revision >= floor &&
        observations.every((observation) => agreesAt(checker.model, observation, revision)) &&
        request.conditions.every((condition) => checker.model.holds(condition, revision)),
      'strict serializability',
      () => `${name} was confirmed at revision ${revision}, where it does not hold`,
    );
  } else {
    check(
      commits.some((run) => run.revision === revision && run.answer === answer.sums.join()),
      'exactly-once',
      () => `${name} was acknowledged at revision ${revision}, where it did not run`,
    );
    check(
      String(answer.result) === String(answer.replayed ? request.result : undefined),
      'exactly-once',
      () => `${name} was given the result ${answer.result}`,
    );
  }

  checker.floor = Math.max(checker.floor, revision);
}

/** A valid read may be refused for now, or find its snapshot expired, but not fail otherwise. */
export function checkRefusal(failure: Failure | undefined): void {
  check(
    failure === undefined ||
      failureKinds[failure.reason] === 'refused' ||
      failure.reason === 'SNAPSHOT_EXPIRED',
    'progress',
    () => `a read was rejected: ${failure?.message}`,
  );
}

function checkFailure(operation: Operation, { reason, message }: Failure): void {
  const { name, request, commits } = operation;
  const usesLevelOne =
    request.result !== undefined || request.actions?.some(({ kind }) => kind === 'hand-back');
  const needsUpgrade = reason === 'UPGRADE_PENDING' && usesLevelOne;
  const kind = needsUpgrade ? 'refused' : failureKinds[reason];

  check(kind !== undefined, 'progress', () => `${name} was rejected: ${message}`);
  operation.hasFailed = true;
  operation.openSends -= Number(kind !== 'unknown');

  // Only a request id makes an abort final. An idempotency key keeps no record of an abort, so a
  // retry with it may still commit.
  if (kind === 'aborted' && request.requestId !== undefined && !isReadOnly(request)) {
    check(commits.length === 0, 'exactly-once', () => `${name} ran, but is reported as ${reason}`);
    operation.ruledOutBy = reason;
  }
}

/**
 * The retry loop of a transaction. A transaction reads a local snapshot, which costs no round trip
 * to other members but may be stale, and its commit certifies what was read.
 *
 * A run that writes nothing, or throws, has no commit, yet its caller would act on what it saw, so
 * its reads are certified by an empty commit. If they are stale, the function runs again on a
 * strong snapshot, which needs no certifying and so cannot starve.
 *
 * A transaction that writes, and is slow or keeps conflicting, claims priority: see `Priority`.
 */

import { Consistency } from '../../proto/generated/quorate/v1/store.ts';
import { Backoff } from '../base/backoff.ts';
import { type Budget, checkBudget } from '../base/budget.ts';
import { hasCode, QuorateError } from '../base/error.ts';
import { toFunction } from '../base/inputs.ts';
import { tuning } from '../base/limits.ts';
import { reportCommit } from '../base/on-commit.ts';
import type { Pipeline } from '../transport/pipeline.ts';
import type { Commit, TransactionOptions } from '../types.ts';
import { TransactionAttempt } from './attempt.ts';
import { type BodyResult, commitKeeping, commitUnder, replay } from './kept-result.ts';
import { Priority } from './priority.ts';
import { isStale, TransactionSnapshot } from './snapshot.ts';
import { finishSteps, hasSteps } from './steps.ts';

export type TransactionBody<Result> = (tx: TransactionAttempt) => Result | Promise<Result>;

export async function runTransaction<Result>(
  main: Pipeline,
  body: TransactionBody<Result>,
  { idempotencyKey, onCommit, readOnly }: TransactionOptions,
  budget: Budget,
): Promise<Result> {
  toFunction(body, "A transaction's body");

  const backoff = new Backoff(1, tuning.maxConflictDelayMs);
  const priority = new Priority(main, budget);
  let isStrong = false;
  let epochFailures = 0;

  checkBudget(budget);

  // At a standby the function could throw, or write nothing, because of what it has yet to receive.
  if (!readOnly && main.sites.route('writable') === 'wait') {
    await main.sites.approach(budget);
  }

  try {
    while (true) {
      const startedAt = performance.now();
      const pipeline = priority.hasTurn ? main.bypass : main;
      const local = { consistency: Consistency.LOCAL, snapshot: '', atLeast: pipeline.newestToken };
      const snapshot: TransactionSnapshot = new TransactionSnapshot(
        pipeline,
        isStrong ? undefined : local,
        budget,
      );
      const attempt = new TransactionAttempt(snapshot);
      let ending = await runBody(body, attempt);
      const draft = await attempt.end(ending.kind === 'returned');
      const attemptMs = performance.now() - startedAt;
      let commit: Commit | undefined;

      if (snapshot.expiry) {
        await backoff.wait(budget, snapshot.expiry);
        continue;
      }

      try {
        if (ending.kind === 'returned' && draft.hasWrites) {
          checkBudget(budget);
          draft.setIdempotencyKey(idempotencyKey);
          priority.claimIfDue(draft, attemptMs);
          commit = await (idempotencyKey === undefined
            ? pipeline.commit(draft, budget)
            : commitKeeping(pipeline, draft, ending.result, budget));
          priority.committed(commit);
        } else if (!isStrong && draft.hasReads) {
          checkBudget(budget);
          await pipeline.commit(draft, budget);
        }
      } catch (error) {
        // Only a definite abort leads to another run. An unknown outcome never does.
        const isTooBigToConfirm = !draft.hasWrites && hasCode(error, 'LIMIT_EXCEEDED');

        // A rerun renews the client's own tokens, so a second failure is due to a condition's version.
        epochFailures += Number(attempt.isGuarded && hasCode(error, 'WRONG_EPOCH'));

        if (
          epochFailures > 1 ||
          !(error instanceof QuorateError && (isStale(error) || isTooBigToConfirm))
        ) {
          priority.failed(error);

          throw error;
        }

        isStrong ||= !draft.hasWrites;

        // Other writers wait for as long as the turn lasts, so retry without a back-off.
        if (priority.lose(draft.hasWrites && error.code === 'CONFLICT')) {
          await priority.letEarlierWritesPass(attemptMs);
          checkBudget(budget, error);
        } else {
          await backoff.wait(budget, error);
        }

        continue;
      }

      // A repeat may read the effects of the first run's commit, and so write nothing or throw.
      if (commit === undefined && idempotencyKey !== undefined) {
        commit = await commitUnder(pipeline, idempotencyKey, budget);
      }

      if (commit?.replayed) {
        ending = replay(commit, ending, onCommit);
      } else if (commit !== undefined) {
        reportCommit(onCommit, commit);
      }

      if (ending.kind === 'threw') {
        throw ending.error;
      }

      return ending.result;
    }
  } finally {
    priority.giveUp();
  }
}

export async function runBody<Result>(
  body: TransactionBody<Result>,
  attempt: TransactionAttempt,
): Promise<BodyResult<Result>> {
  let ending: BodyResult<Result>;

  try {
    ending = { kind: 'returned', result: await body(attempt) };
  } catch (error) {
    ending = { kind: 'threw', error };
  }

  const uncaught = hasSteps(attempt) ? await finishSteps(attempt) : undefined;

  return uncaught && ending.kind === 'returned' ? { kind: 'threw', error: uncaught.error } : ending;
}

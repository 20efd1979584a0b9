/**
 * The retry loop of a transaction. A transaction reads a local snapshot, which costs no round trip
 * to other members but may be stale, and its commit certifies what was read.
 *
 * A run that writes nothing, or throws, has no commit, yet its caller would act on what it saw, so
 * its reads are certified by an empty commit. If they are stale, the function runs again on a
 * strong snapshot, which needs no certifying and so cannot starve.
 *
 * A transaction that writes and keeps conflicting sends a priority claim, which makes the members
 * delay conflicting writes for its next attempt.
 */

import { randomBytes } from 'node:crypto';
import { Consistency } from '../../proto/generated/quorate/v1/store.ts';
import { Backoff } from '../base/backoff.ts';
import { type Budget, checkBudget } from '../base/budget.ts';
import { hasCode, invalid, QuorateError } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import { CommitDraft } from '../store/draft.ts';
import type { Pipeline } from '../transport/pipeline.ts';
import type { Commit, TransactionOptions } from '../types.ts';
import { TransactionAttempt } from './attempt.ts';
import { isStale, TransactionSnapshot } from './snapshot.ts';
import { finishSteps, hasUnfinishedSteps } from './steps.ts';

export type TransactionBody<Result> = (tx: TransactionAttempt) => Result | Promise<Result>;

type BodyResult<Result> =
  | { readonly kind: 'returned'; readonly result: Result }
  | { readonly kind: 'threw'; readonly error: unknown };

export async function runTransaction<Result>(
  pipeline: Pipeline,
  body: TransactionBody<Result>,
  { idempotencyKey, onCommit }: TransactionOptions,
  budget: Budget,
): Promise<Result> {
  if (typeof body !== 'function') {
    throw invalid('A transaction needs a function to run');
  }

  const backoff = new Backoff(1, tuning.maxConflictDelayMs);
  let isStrong = false;
  let losses = 0;
  let contender: string | undefined;

  checkBudget(budget);

  while (true) {
    const startedAt = performance.now();
    const local = { consistency: Consistency.LOCAL, snapshot: '', atLeast: pipeline.newestToken };
    const snapshot: TransactionSnapshot = new TransactionSnapshot(
      pipeline,
      isStrong ? undefined : local,
      budget,
    );
    const attempt = new TransactionAttempt(snapshot);
    const ending = await runBody(body, attempt);
    const draft = await attempt.end(ending.kind === 'returned');
    let commit: Commit | undefined;

    if (snapshot.expiry) {
      await backoff.wait(budget, snapshot.expiry);
      continue;
    }

    try {
      if (draft.hasWrites) {
        checkBudget(budget);
        draft.setIdempotencyKey(idempotencyKey);

        if (losses >= tuning.maxLosses) {
          contender ??= randomBytes(12).toString('base64url');
          draft.claim({ contender, turnMs: turnMsAfter(performance.now() - startedAt) });
        }

        commit = await pipeline.commit(draft, budget);
      } else if (!isStrong && draft.hasReads) {
        checkBudget(budget);
        await pipeline.commit(draft, budget);
      }
    } catch (error) {
      // Only a definite abort leads to another run. An unknown outcome never does.
      const isTooBigToConfirm = !draft.hasWrites && hasCode(error, 'LIMIT_EXCEEDED');

      if (!(error instanceof QuorateError && (isStale(error) || isTooBigToConfirm))) {
        throw error;
      }

      isStrong ||= !draft.hasWrites;
      losses += 1;

      // Other writers wait for as long as the priority claim lasts, so retry without a back-off.
      if (contender !== undefined && hasCode(error, 'CONFLICT')) {
        checkBudget(budget, error);
      } else {
        await backoff.wait(budget, error);
      }

      continue;
    }

    // A caller's retry may read the effects of its earlier commit, and so write nothing or throw.
    // Look that commit up for `onCommit`.
    if (commit === undefined && idempotencyKey !== undefined && onCommit !== undefined) {
      commit = await commitUnder(pipeline, idempotencyKey, budget);
    }

    if (commit !== undefined) {
      onCommit?.(commit);
    }

    if (ending.kind === 'threw') {
      throw ending.error;
    }

    return ending.result;
  }
}

function turnMsAfter(attemptMs: number): number {
  return Math.min(Math.ceil(2 * attemptMs) + tuning.turnMarginMs, 2 ** 31);
}

/**
 * Looks up an earlier commit by its idempotency key. This is a separate request from certifying the
 * reads, since a sidecar that finds the key checks nothing else.
 */
async function commitUnder(
  pipeline: Pipeline,
  idempotencyKey: string,
  budget: Budget,
): Promise<Commit | undefined> {
  const draft = new CommitDraft();

  checkBudget(budget);
  draft.setIdempotencyKey(idempotencyKey);

  const commit = await pipeline.commit(draft, budget);

  return commit.replayed ? commit : undefined;
}

export async function runBody<Result>(
  body: TransactionBody<Result>,
  attempt: TransactionAttempt,
): Promise<BodyResult<Result>> {
  try {
    const result = await body(attempt);

    if (hasUnfinishedSteps(attempt)) {
      await finishSteps(attempt);
    }

    return { kind: 'returned', result };
  } catch (error) {
    return { kind: 'threw', error };
  }
}

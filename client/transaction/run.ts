/**
 * A transaction reads a local snapshot, which costs no round trip to other members but may be
 * stale. A commit certifies what was read. A run that writes nothing, or throws, has no commit, yet
 * its caller would act on what it saw: so its reads are confirmed first. If they are out of date it
 * runs again on a strong snapshot, which needs no confirming and so cannot starve. One that writes and
 * keeps losing claims a turn, in which the members hold back what would make it lose.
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
      // Only a verdict leads to another run. An unknown outcome never does.
      const isTooBigToConfirm = !draft.hasWrites && hasCode(error, 'LIMIT_EXCEEDED');

      if (!(error instanceof QuorateError && (isStale(error) || isTooBigToConfirm))) {
        throw error;
      }

      isStrong ||= !draft.hasWrites;
      losses += 1;

      // Others are kept waiting for as long as its turn lasts.
      if (contender !== undefined && hasCode(error, 'CONFLICT')) {
        checkBudget(budget, error);
      } else {
        await backoff.wait(budget, error);
      }

      continue;
    }

    // A retry may see the work of its own first try, and so find nothing to do, or fail.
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

/** Asked apart from confirming the reads, since a sidecar that finds the key checks nothing else. */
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
    return { kind: 'returned', result: await body(attempt) };
  } catch (error) {
    return { kind: 'threw', error };
  }
}

import type { Budget } from '../base/budget.ts';
import { hasCode } from '../base/error.ts';
import type { TransactionAttempt } from '../transaction/attempt.ts';
import { runTransaction } from '../transaction/run.ts';
import type { Pipeline } from '../transport/pipeline.ts';

/**
 * Runs the transaction that finishes a task. A commit that a full disk refuses, or that gets no
 * answer, is no fault of the task, so it is made again while `mayGoOn`. That is safe even if the first
 * has committed, since only one transaction can finish a claim.
 */
export async function finishTask<Result>(
  pipeline: Pipeline,
  body: (tx: TransactionAttempt) => Promise<Result>,
  newBudget: () => Budget,
  mayGoOn: () => boolean,
): Promise<Result> {
  let unknown: unknown;
  let isCommitting = false;

  const run = async (tx: TransactionAttempt): Promise<Result> => {
    isCommitting = false;

    const result = await body(tx);

    isCommitting = true;

    return result;
  };

  while (true) {
    try {
      return await runTransaction(pipeline, run, {}, newBudget());
    } catch (error) {
      unknown ??= isCommitting && hasCode(error, 'OUTCOME_UNKNOWN') ? error : undefined;

      if (!isCommitting || !hasCode(error, 'DISK_FULL', 'OUTCOME_UNKNOWN') || !mayGoOn()) {
        // A later run may have failed only because an earlier one has committed.
        throw unknown ?? error;
      }
    }
  }
}

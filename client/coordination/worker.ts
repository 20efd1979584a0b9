import { linkedTo, toBudget } from '../base/budget.ts';
import { hasCode } from '../base/error.ts';
import { toErrorText } from '../base/inputs.ts';
import { tuning } from '../base/limits.ts';
import { runTransaction } from '../transaction/run.ts';
import type { Transaction } from '../transaction/transaction.ts';
import { ask } from '../transport/calls.ts';
import { methods } from '../transport/wire.ts';
import type { LeaseSession } from './background.ts';
import { commitAction } from './lease.ts';
import type { LockContext } from './lock.ts';
import type { StoredTask, Task } from './types.ts';

export type TaskHandler = (task: Task) => unknown;

export interface WorkerContext extends LockContext {
  readonly timeoutMs: number;
}

/**
 * Claims and handles tasks, one at a time. The slot stays the same, so if a claim's response is
 * lost, the next claim returns the same task.
 */
export async function workInSlot(
  context: WorkerContext,
  { lease, closing, repeat }: LeaseSession,
  slot: { readonly name: string; readonly contender: string },
  handle: TaskHandler,
): Promise<void> {
  const request = { slot: { ...slot, lease: lease.id }, maxWaitMs: tuning.maxWaitMs };
  const waiting = linkedTo(lease.signal, closing);
  const budget = { deadline: Infinity, signal: waiting.signal };

  await repeat(async () => {
    const { task, fence } = await ask(context.endpoints, methods.claimTask, request, budget);

    if (task !== undefined) {
      lease.checkValid();
      await attempt(context, { ...task, fence, signal: lease.signal }, handle);
    }
  });

  waiting.dispose();
}

async function attempt(
  { main, timeoutMs }: WorkerContext,
  claimed: StoredTask & Pick<Task, 'fence' | 'signal'>,
  handle: TaskHandler,
): Promise<void> {
  const { fence } = claimed;
  let finishing: Promise<unknown> | undefined;

  function finish<Result>(body?: (tx: Transaction) => Result | Promise<Result>): Promise<Result> {
    const finished = runTransaction(
      main,
      (tx) => {
        tx.act({ $case: 'finish', value: fence });

        return body?.(tx) as Result;
      },
      {},
      toBudget({}, timeoutMs),
    );

    finishing = finished;

    return finished;
  }

  try {
    await handle({ ...claimed, finish });
    // Await the handler's own `finish` too: if the handler swallowed its failure, the task must not
    // count as done.
    await (finishing ?? finish());
  } catch (error) {
    const failure = { $case: 'fail', value: { fence, error: toErrorText(error) } } as const;

    await commitAction(main, failure, toBudget({}, timeoutMs)).catch((refusal) => {
      if (!hasCode(refusal, 'FENCED')) {
        throw refusal;
      }
    });

    throw error;
  }
}

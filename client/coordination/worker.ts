import { linkedTo, toBudget } from '../base/budget.ts';
import { hasCode } from '../base/error.ts';
import { toNote } from '../base/inputs.ts';
import { tuning } from '../base/limits.ts';
import { runTransaction } from '../transaction/run.ts';
import type { Transaction } from '../transaction/transaction.ts';
import { ask } from '../transport/calls.ts';
import { methods } from '../transport/wire.ts';
import type { Shift } from './background.ts';
import { commitAction } from './lease.ts';
import type { LockParts } from './lock.ts';
import type { StoredTask, Task } from './types.ts';

export type Handler = (task: Task) => unknown;

export interface WorkerParts extends LockParts {
  readonly timeoutMs: number;
}

/** Its slot stays the same, so a claim whose answer was lost is found again by the next. */
export async function workInSlot(
  parts: WorkerParts,
  { lease, closing, repeat }: Shift,
  slot: { readonly name: string; readonly contender: string },
  handle: Handler,
): Promise<void> {
  const request = { slot: { ...slot, lease: lease.id }, maxWaitMs: tuning.maxWaitMs };
  const waiting = linkedTo(lease.signal, closing);
  const budget = { deadline: Infinity, signal: waiting.signal };

  await repeat(async () => {
    const { task, fence } = await ask(parts.endpoints, methods.claimTask, request, budget);

    if (task !== undefined) {
      lease.checkSure();
      await attempt(parts, { ...task, fence, signal: lease.signal }, handle);
    }
  });

  waiting.dispose();
}

async function attempt(
  { main, timeoutMs }: WorkerParts,
  claimed: StoredTask & Pick<Task, 'fence' | 'signal'>,
  handle: Handler,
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
    // If the handler has swallowed a failure of its transaction, the task must not pass for done.
    await (finishing ?? finish());
  } catch (error) {
    const failure = { $case: 'fail', value: { fence, error: toNote(error) } } as const;

    await commitAction(main, failure, toBudget({}, timeoutMs)).catch((refusal) => {
      if (!hasCode(refusal, 'FENCED')) {
        throw refusal;
      }
    });

    throw error;
  }
}

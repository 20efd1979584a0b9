import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { linkedTo, onAbort, toBudget, waitFor } from '../base/budget.ts';
import { hasCode } from '../base/error.ts';
import { toErrorText, toFunction } from '../base/inputs.ts';
import { tuning } from '../base/limits.ts';
import { checkOptions } from '../base/options.ts';
import type { Transaction } from '../transaction/transaction.ts';
import { ask } from '../transport/calls.ts';
import { methods } from '../transport/wire.ts';
import type { ActionKind } from './actions.ts';
import type { Background } from './background.ts';
import { finishTask } from './finish.ts';
import { type Claims, handBack, handBackAndRevoke } from './hand-back.ts';
import { commitAction, type RenewingLease } from './lease.ts';
import type { LockContext } from './lock.ts';
import { optionRules } from './option-rules.ts';
import type { StoredTask, Task } from './types.ts';

export type TaskHandler = (task: Task) => unknown;

export type WorkerContext = LockContext;

/** What the slots that work under one lease share. */
interface LeaseSession extends Claims {
  /** Aborts when no more tasks may be started under the lease. */
  readonly claiming: AbortSignal;
  /** The `signal` of its tasks. */
  readonly running: AbortSignal;
}

/**
 * Runs a handler on the tasks of a queue, in `concurrency` slots. After a lost lease each slot moves
 * to the new one by itself, so a slow handler holds up no other.
 */
export class QueueWorker {
  readonly #context: WorkerContext;
  readonly #background: Background;
  readonly #queue: string;
  readonly #handle: TaskHandler;
  readonly #handBacks = new Set<Promise<unknown>>();
  #session: LeaseSession | undefined;

  constructor(context: WorkerContext, background: Background, queue: string, handle: TaskHandler) {
    this.#context = context;
    this.#background = background;
    this.#queue = queue;
    this.#handle = handle;
  }

  async run(concurrency: number): Promise<void> {
    const background = this.#background;

    await Promise.all(
      Array.from({ length: concurrency }, (_, index) =>
        background.repeat((lease) => this.#claimOne(this.#sessionOf(lease), String(index))),
      ),
    );

    const { givenUp } = background;

    if (this.#session !== undefined) {
      this.#track(handBackAndRevoke(this.#context.main, this.#session, givenUp));
    }

    // One that is still unanswered after this goes on, for as long as the client is open.
    await waitFor(Promise.all(this.#handBacks), toBudget({ signal: givenUp }, tuning.closeMs));
  }

  #track(handingBack: Promise<void>): void {
    const ended: Promise<unknown> = handingBack
      .catch(() => {})
      .then(() => this.#handBacks.delete(ended));

    this.#handBacks.add(ended);
  }

  #sessionOf(lease: RenewingLease): LeaseSession {
    if (this.#session?.lease === lease) {
      return this.#session;
    }

    const { closing, interrupted, givenUp } = this.#background;
    const claiming = linkedTo(lease.signal, closing);
    const running = linkedTo(lease.signal, interrupted);
    const session: LeaseSession = {
      lease,
      claiming: claiming.signal,
      running: running.signal,
      started: new Set(),
    };

    setMaxListeners(0, running.signal);
    onAbort(running.signal, running.dispose);
    onAbort(claiming.signal, () => {
      claiming.dispose();

      // Tasks that will not start here should not wait for running handlers, or for an expiry.
      if (session.started.size > 0 || !closing.aborted) {
        this.#track(handBack(this.#context.main, session, givenUp));
      }
    });
    this.#session = session;

    return session;
  }

  /** The slot stays the same, so if a claim's response is lost, the next returns the same task. */
  async #claimOne(session: LeaseSession, contender: string): Promise<void> {
    const { lease, claiming, started } = session;
    const slot = { name: this.#queue, lease: lease.id, contender };
    const { task, fence } = await ask(
      this.#context.endpoints,
      methods.claimTask,
      { slot, maxWaitMs: tuning.maxWaitMs },
      { deadline: Infinity, signal: claiming },
    ).catch((error) => {
      lease.noteFailure(error);
      lease.checkValid();
      throw error;
    });

    lease.checkValid();

    if (task === undefined || claiming.aborted) {
      return;
    }

    started.add(fence);

    try {
      await this.#attempt(session, task, fence);
      started.delete(fence);
    } catch (error) {
      const failure = { $case: 'fail', value: { fence, error: toErrorText(error) } } as const;

      if (await this.#endClaim(session, failure)) {
        started.delete(fence);
      }

      this.#background.report(error);
    }
  }

  async #attempt(session: LeaseSession, task: StoredTask, fence: number): Promise<void> {
    const { main, timeoutMs } = this.#context;
    const { givenUp } = this.#background;
    const signal = session.running;
    const removal = { $case: 'finish', value: fence } as const;
    let finishing: Promise<unknown> | undefined;
    let usesSignal = false;
    let hasEnded = false;

    function finish<Result>(
      body?: (tx: Transaction) => Result | Promise<Result>,
      options?: object,
    ): Promise<Result> {
      const finished = finishTask(
        main,
        async (tx) => {
          checkOptions(optionRules.finish, options);

          const result = await toFunction(body ?? (() => {}), "A finish's transaction")(tx);

          // Last, so that the body's `tx.fence(task.fence)` passes at any feature level.
          tx.act(removal);

          return result as Result;
        },
        // An outage that the lease outlasts must not cost the task an attempt.
        () => toBudget({ signal: givenUp }, Math.max(timeoutMs, session.lease.ttlMs)),
        () => !hasEnded && !session.claiming.aborted,
      );

      // A failure is reported below, even if the handler has not awaited it by then.
      finished.catch(() => {});
      finishing = finished;

      return finished;
    }

    await this.#background
      .call(async () => {
        await this.#handle({
          ...task,
          fence,
          finish,

          get signal() {
            usesSignal = true;

            return signal;
          },
        });
        // If the handler swallowed the failure of its `finish`, the task must not count as done.
        await finishing;
      })
      .finally(() => {
        hasEnded = true;
      });

    if (finishing === undefined) {
      // A handler that was signalled may have returned with its work half done.
      if (usesSignal) {
        signal.throwIfAborted();
      }

      if (!(await this.#endClaim(session, removal))) {
        signal.throwIfAborted();
      }
    }
  }

  /**
   * Finishes or fails a task, and tries for as long as the lease lasts: the slot's next claim would
   * otherwise return the same attempt. False if the task may still be claimed.
   */
  async #endClaim({ lease }: LeaseSession, action: ActionKind): Promise<boolean> {
    const { main, timeoutMs } = this.#context;
    const { givenUp } = this.#background;
    const attemptMs = timeoutMs === Infinity ? tuning.closeMs : timeoutMs;

    do {
      try {
        await commitAction(main, action, toBudget({ signal: givenUp }, attemptMs));

        return true;
      } catch (error) {
        if (hasCode(error, 'FENCED')) {
          return true;
        }

        await sleep(tuning.maxRetryDelayMs);
      }
    } while (!lease.signal.aborted && !givenUp.aborted);

    return false;
  }
}

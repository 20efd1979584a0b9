import { type Budget, linkedTo, toBudget, toSignal, within } from '../base/budget.ts';
import { closed, hasCode, invalid } from '../base/error.ts';
import { toBytes, toCount, toFunction, toName } from '../base/inputs.ts';
import { requestLimits, tuning } from '../base/limits.ts';
import { checkOptions } from '../base/options.ts';
import type { Endpoints } from '../transport/endpoints.ts';
import { Pipeline } from '../transport/pipeline.ts';
import { Background, toCloseBudget } from './background.ts';
import { type LeaseContext, type LeaseTerms, newId, RenewingLease } from './lease.ts';
import { LiveLeases } from './live-leases.ts';
import { acquire, type LockJoin } from './lock.ts';
import { optionRules } from './option-rules.ts';
import type * as api from './types.ts';
import { QueueWorker, type TaskHandler, type WorkerContext } from './worker.ts';

const minLeaseMs = 1000;
const maxLeaseMs = 86_400_000;
const maxConcurrency = 1000;

/** Tracks a client's leases, and the locks, elections and workers that use them. */
export class Coordinator {
  readonly #context: LeaseContext & WorkerContext;
  readonly #leases = new LiveLeases();
  readonly #running = new Set<Background>();
  /** See `Grant` in actions.proto. Workers have an owner apart, which holds nothing but tasks. */
  readonly #idPrefix = `owner=${newId()}/`;
  readonly #workerPrefix = `owner=${newId()}/`;
  #shared: Promise<RenewingLease> | undefined;
  #isStopping = false;
  #isClosed = false;

  constructor(endpoints: Endpoints, main: Pipeline, timeoutMs: number) {
    this.#context = { endpoints, main, renewals: new Pipeline(endpoints), timeoutMs };
  }

  /** True if there is no lease or background work that `close` must wait for. */
  get isIdle(): boolean {
    return this.#leases.size + this.#running.size === 0;
  }

  async lease(given: api.LeaseOptions): Promise<api.Lease> {
    const options = checkOptions(optionRules.lease, given);
    const budget = toBudget(options, this.#context.timeoutMs);
    const lease = await this.#grant(
      { ttlMs: toTtlMs(options.ttlMs), idPrefix: this.#idPrefix },
      budget,
    );

    lease.use();

    return lease;
  }

  async lock(name: string, given: api.LockOptions, onlyIfFree: boolean): Promise<api.Lock> {
    const options = checkOptions(onlyIfFree ? optionRules.tryLock : optionRules.lock, given);
    const lockJoin = toLockJoin(name, options.value, onlyIfFree);
    const budget = toBudget(options, onlyIfFree ? this.#context.timeoutMs : Infinity);
    const lease = options.lease ?? undefined;

    if (lease !== undefined && !(lease instanceof RenewingLease)) {
      throw invalid('A lock needs a lease that came from db.lease()');
    }

    try {
      return await (lease === undefined
        ? this.#lockUnderSharedLease(lockJoin, budget)
        : acquire(this.#context, lease, lockJoin, budget));
    } catch (error) {
      throw this.#isClosed && hasCode(error, 'NO_SUCH_LEASE') ? closed() : error;
    }
  }

  async tryLock(name: string, options: api.LockOptions): Promise<api.Lock | undefined> {
    try {
      return await this.lock(name, options, true);
    } catch (error) {
      if (hasCode(error, 'CONDITION_FAILED')) {
        return undefined;
      }

      throw error;
    }
  }

  lead(name: string, run: (term: api.Term) => unknown, given: api.LeadOptions): api.Running {
    const options = checkOptions(optionRules.lead, given);
    const lockJoin = toLockJoin(name, options.value, false);

    toFunction(run, "A leader's work");

    return this.#inBackground(options, this.#idPrefix, (background) =>
      background.repeat(async (lease) => {
        const { closing } = background;
        const budget = { deadline: Infinity, signal: closing };
        const lock = await acquire(this.#context, lease, lockJoin, budget);
        const term = linkedTo(lock.signal, closing);

        try {
          await background.call(() => run({ fence: lock.fence, signal: term.signal }));
        } finally {
          term.abort();
          term.dispose();

          // When closing, the revocation of the lease releases the lock, within the deadline.
          await within(budget, () => lock.release({ timeoutMs: Infinity })).catch(() => {});
        }
      }),
    );
  }

  work(queue: string, handle: TaskHandler, given: api.WorkOptions): api.Running {
    const options = checkOptions(optionRules.work, given);
    const name = toName(queue);
    const concurrency = toCount(options.concurrency ?? 1, 'concurrency', 1, maxConcurrency);

    toFunction(handle, "A task's handler");

    return this.#inBackground(options, this.#workerPrefix, (background) =>
      new QueueWorker(this.#context, background, name, handle).run(concurrency),
    );
  }

  /** Closes the workers and candidates. Their running handlers may still take leases and locks. */
  async stop(budget: Budget): Promise<void> {
    this.#isStopping = true;

    await Promise.all(
      [...this.#running].map(async (background) => {
        await background.close(budget);
        background.giveUp();
      }),
    );
  }

  /** Call after `stop`, once the writes that the client's locks guard have been sent. */
  async close(budget: Budget): Promise<void> {
    this.#isClosed = true;

    // A lease that cannot be revoked, or is still being granted, expires by itself.
    const revoking = this.#leases.all.map((lease) => lease.revokeWithin(budget));

    this.#context.renewals.abandon();
    await Promise.allSettled(revoking);
  }

  /** The caller knows nothing of this lease, so if it is lost, the wait goes on under a new one. */
  async #lockUnderSharedLease(lockJoin: LockJoin, budget: Budget): Promise<api.Lock> {
    while (true) {
      const lease = await within(budget, () => this.#sharedLease());

      try {
        return await acquire(this.#context, lease, lockJoin, budget);
      } catch (error) {
        if (this.#isClosed || !lease.wasEndedByGroup) {
          throw error;
        }
      }
    }
  }

  async #grant(terms: LeaseTerms, budget: Budget): Promise<RenewingLease> {
    const lease = await RenewingLease.grant(this.#context, terms, budget).catch((error) => {
      throw this.#isClosed ? closed() : error;
    });

    if (this.#isClosed) {
      await lease.revoke().catch(() => {});
      throw closed();
    }

    this.#leases.add(lease);

    return lease;
  }

  #sharedLease(): Promise<RenewingLease> {
    const forget = (): void => {
      this.#shared = undefined;
    };

    if (this.#shared === undefined) {
      this.#shared = this.#grant(
        { ttlMs: toTtlMs(), idPrefix: this.#idPrefix },
        toBudget({}, this.#context.timeoutMs),
      );
      this.#shared.then(({ signal }) => signal.addEventListener('abort', forget), forget);
    }

    return this.#shared;
  }

  #inBackground(
    options: api.BackgroundOptions,
    idPrefix: string,
    work: (background: Background) => Promise<unknown>,
  ): api.Running {
    const terms = { ttlMs: toTtlMs(options.ttlMs), idPrefix };
    const stop = toSignal(options.signal);

    if (this.#isStopping) {
      throw closed();
    }

    const background = new Background(
      (signal) => this.#grant(terms, toBudget({ signal }, this.#context.timeoutMs)),
      options,
      work,
    );
    const close = async (closeOptions?: api.CloseOptions): Promise<void> => {
      await background.close(toCloseBudget(closeOptions));
      this.#running.delete(background);
      stopping.dispose();
    };
    const stopping = linkedTo(stop);

    this.#running.add(background);

    if (stop?.aborted) {
      void close();
    }

    stopping.signal.addEventListener('abort', () => close());

    return { close, [Symbol.asyncDispose]: () => close() };
  }
}

function toTtlMs(ttlMs: number = tuning.defaultLeaseMs): number {
  return toCount(ttlMs, 'ttlMs', minLeaseMs, maxLeaseMs);
}

function toLockJoin(name: string, value: api.LockOptions['value'], onlyIfFree: boolean): LockJoin {
  return {
    name: toName(name),
    value: toBytes(value ?? '', "A lock's value", requestLimits.maxNoteBytes),
    onlyIfFree,
  };
}

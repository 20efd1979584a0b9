import { linkedTo, toBudget, within } from '../base/budget.ts';
import { closed, hasCode, invalid } from '../base/error.ts';
import { toBytes, toCount, toFunction, toName } from '../base/inputs.ts';
import { requestLimits, tuning } from '../base/limits.ts';
import type { Endpoints } from '../transport/endpoints.ts';
import { Pipeline } from '../transport/pipeline.ts';
import { type LeaseSession, runInBackground } from './background.ts';
import { type LeaseContext, RenewingLease } from './lease.ts';
import { acquire, type LockJoin } from './lock.ts';
import type * as api from './types.ts';
import { type TaskHandler, type WorkerContext, workInSlot } from './worker.ts';

const minLeaseMs = 1000;
const maxLeaseMs = 86_400_000;
const maxConcurrency = 1000;

/** Tracks a client's leases, and the locks, elections and workers that use them. */
export class Coordinator {
  readonly #context: LeaseContext & WorkerContext;
  readonly #leases = new Set<RenewingLease>();
  readonly #running = new Set<api.Running>();
  #shared: Promise<RenewingLease> | undefined;
  #isClosed = false;

  constructor(endpoints: Endpoints, main: Pipeline, timeoutMs: number) {
    this.#context = { endpoints, main, renewals: new Pipeline(endpoints), timeoutMs };
  }

  /** True if there is no lease or background work that `close` must wait for. */
  get isIdle(): boolean {
    return this.#leases.size + this.#running.size === 0;
  }

  async lease(options: api.LeaseOptions): Promise<api.Lease> {
    const lease = await this.#grant(options);

    lease.use();

    return lease;
  }

  async lock(name: string, options: api.LockOptions, onlyIfFree: boolean): Promise<api.Lock> {
    const lockJoin = toLockJoin(name, options.value, onlyIfFree);
    const budget = toBudget(options, onlyIfFree ? this.#context.timeoutMs : Infinity);
    const lease = options.lease ?? (await within(budget, () => this.#sharedLease()));

    if (!(lease instanceof RenewingLease)) {
      throw invalid('A lock needs a lease that came from db.lease()');
    }

    return acquire(this.#context, lease, lockJoin, budget);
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

  lead(name: string, run: (term: api.Term) => unknown, options: api.LeadOptions): api.Running {
    const lockJoin = toLockJoin(name, options.value, false);

    toFunction(run, "A leader's work");

    return this.#inBackground(options, ({ lease, closing, repeat }) =>
      repeat(async () => {
        const lock = await acquire(this.#context, lease, lockJoin, {
          deadline: Infinity,
          signal: closing,
        });
        const term = linkedTo(lock.signal, closing);

        try {
          await run({ fence: lock.fence, signal: term.signal });
        } finally {
          term.abort();
          term.dispose();
          await lock.release();
        }
      }),
    );
  }

  work(queue: string, handle: TaskHandler, options: api.WorkOptions): api.Running {
    const name = toName(queue);
    const length = toCount(options.concurrency ?? 1, 'concurrency', 1, maxConcurrency);

    toFunction(handle, "A task's handler");

    return this.#inBackground(options, (session) =>
      Promise.all(
        Array.from({ length }, (_, index) =>
          workInSlot(this.#context, session, { name, contender: String(index) }, handle),
        ),
      ),
    );
  }

  async close(): Promise<void> {
    this.#isClosed = true;

    await Promise.all([...this.#running].map((running) => running.close()));
    // A lease that cannot be revoked expires by itself.
    await Promise.allSettled([...this.#leases].map((lease) => lease.revoke()));
    await this.#context.renewals.close();
  }

  async #grant(options: api.LeaseOptions): Promise<RenewingLease> {
    const budget = toBudget(options, this.#context.timeoutMs);
    const lease = await RenewingLease.grant(this.#context, toTtlMs(options.ttlMs), budget);

    if (this.#isClosed) {
      await lease.revoke().catch(() => {});
      throw closed();
    }

    this.#leases.add(lease);
    lease.signal.addEventListener('abort', () => this.#leases.delete(lease));

    return lease;
  }

  #sharedLease(): Promise<RenewingLease> {
    const forget = (): void => {
      this.#shared = undefined;
    };

    if (this.#shared === undefined) {
      this.#shared = this.#grant({});
      this.#shared.then(({ signal }) => signal.addEventListener('abort', forget), forget);
    }

    return this.#shared;
  }

  #inBackground(
    options: api.BackgroundOptions,
    work: (session: LeaseSession) => Promise<unknown>,
  ): api.Running {
    const ttlMs = toTtlMs(options.ttlMs);

    if (this.#isClosed) {
      throw closed();
    }

    const running = runInBackground((signal) => this.#grant({ ttlMs, signal }), work, options);
    const close = (): Promise<void> => running.close().finally(() => this.#running.delete(running));

    this.#running.add(running);

    return { close, [Symbol.asyncDispose]: close };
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

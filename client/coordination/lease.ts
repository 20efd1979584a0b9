import { randomBytes } from 'node:crypto';
import { type Budget, toBudget } from '../base/budget.ts';
import { hasCode, QuorateError } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import { CommitDraft } from '../store/draft.ts';
import type { Pipeline } from '../transport/pipeline.ts';
import type { ActionKind } from './actions.ts';
import type { Lease } from './types.ts';

export interface LeaseContext {
  /** Carries only grants and renewals, so that they never queue behind other writes. */
  readonly renewals: Pipeline;
  /** Carries revocations, so that they are ordered after the client's earlier writes. */
  readonly main: Pipeline;
  readonly timeoutMs: number;
}

export function newId(): string {
  return randomBytes(12).toString('base64url');
}

export function commitAction(
  pipeline: Pipeline,
  action: ActionKind,
  budget: Budget,
): Promise<string> {
  return pipeline.commit(new CommitDraft().act(action), budget).then(({ token }) => token);
}

/**
 * A lease that renews itself. The group counts the TTL from when a renewal reaches its log. The
 * client counts a shorter time from when the renewal was sent, so `signal` aborts before the group
 * gives the lease's locks or tasks to another client.
 */
export class RenewingLease implements Lease {
  readonly id: string;
  readonly signal: AbortSignal;

  readonly #context: LeaseContext;
  readonly #ttlMs: number;
  readonly #ending = new AbortController();
  #validUntil = Infinity;
  #expiryTimer: NodeJS.Timeout | undefined;
  #renewalTimer: NodeJS.Timeout | undefined;
  #users = 0;

  private constructor(context: LeaseContext, ttlMs: number) {
    this.id = newId();
    this.signal = this.#ending.signal;
    this.#context = context;
    this.#ttlMs = ttlMs;
  }

  static async grant(context: LeaseContext, ttlMs: number, budget: Budget): Promise<RenewingLease> {
    while (true) {
      const lease = new RenewingLease(context, ttlMs);
      const sentAt = performance.now();

      await commitAction(
        context.renewals,
        { $case: 'grant', value: { lease: lease.id, ttlMs } },
        budget,
      );

      // A grant that was delayed, by an election say, may have used up half of its TTL. Start again
      // in that case.
      if (performance.now() - sentAt < ttlMs / 2) {
        lease.#extendFrom(sentAt);

        return lease;
      }
    }
  }

  /** Keeps the process alive until the function that it returns is called, once. */
  use(): () => void {
    this.#users += 1;
    this.#expiryTimer?.ref();

    return () => {
      this.#users -= 1;

      if (this.#users === 0) {
        this.#expiryTimer?.unref();
      }
    };
  }

  /**
   * Throws if the lease may have expired. Reads the clock, since after a pause of this process a
   * response may be handled before the expiry timer fires.
   */
  checkValid(): void {
    if (performance.now() >= this.#validUntil) {
      this.#end(lost('it was not renewed in time'));
    }

    this.signal.throwIfAborted();
  }

  async revoke(): Promise<void> {
    const { main, timeoutMs } = this.#context;

    if (!this.signal.aborted) {
      this.#end(lost('it was revoked'));
      await commitAction(main, { $case: 'revoke', value: this.id }, toBudget({}, timeoutMs));
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.revoke();
  }

  #extendFrom(sentAt: number): void {
    const after = (time: number, action: () => void): NodeJS.Timeout =>
      setTimeout(action, Math.max(time - performance.now(), 0)).unref();

    clearTimeout(this.#expiryTimer);
    this.#validUntil = sentAt + tuning.leaseValidFraction * this.#ttlMs;
    this.#expiryTimer = after(this.#validUntil, () =>
      this.#end(lost('it was not renewed in time')),
    );
    this.#renewalTimer = after(sentAt + this.#ttlMs / tuning.renewalsPerTtl, () => this.#renew());

    if (this.#users > 0) {
      this.#expiryTimer.ref();
    }
  }

  async #renew(): Promise<void> {
    const sentAt = performance.now();
    const budget = { deadline: Infinity, signal: this.signal };

    try {
      await commitAction(this.#context.renewals, { $case: 'renew', value: this.id }, budget);
      this.checkValid();
      this.#extendFrom(sentAt);
    } catch (error) {
      if (!this.signal.aborted && hasCode(error, 'OUTCOME_UNKNOWN', 'WRONG_EPOCH')) {
        this.#renewalTimer = setTimeout(() => this.#renew(), tuning.maxRetryDelayMs).unref();
      } else {
        this.#end(lost('its renewal failed', error));
      }
    }
  }

  #end(reason: QuorateError): void {
    clearTimeout(this.#expiryTimer);
    clearTimeout(this.#renewalTimer);
    this.#ending.abort(reason);
  }
}

function lost(why: string, cause?: unknown): QuorateError {
  return new QuorateError('NO_SUCH_LEASE', `The lease is over: ${why}`, { cause });
}

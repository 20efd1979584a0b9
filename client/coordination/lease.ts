import { randomBytes } from 'node:crypto';
import { type Budget, toBudget, within } from '../base/budget.ts';
import { hasCode, outcomeUnknown, QuorateError } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import { CommitDraft } from '../store/draft.ts';
import type { Pipeline } from '../transport/pipeline.ts';
import type { CallOptions } from '../types.ts';
import type { ActionKind } from './actions.ts';
import { toReleaseOptions } from './option-rules.ts';
import type { Lease } from './types.ts';

export interface LeaseContext {
  /** Carries only grants and renewals, so that they never queue behind other writes. */
  readonly renewals: Pipeline;
  /** Carries revocations, so that they are ordered after the client's earlier writes. */
  readonly main: Pipeline;
  readonly timeoutMs: number;
}

export interface LeaseTerms {
  readonly ttlMs: number;
  readonly idPrefix: string;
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
  readonly ttlMs: number;
  /** The group has said that the lease no longer exists, though this client did not revoke it. */
  wasEndedByGroup = false;

  readonly #context: LeaseContext;
  readonly #ending = new AbortController();
  #renewedAt = 0;
  #renewalGapMs: number;
  #isRenewing = false;
  #isRevoking = false;
  #expiryTimer: NodeJS.Timeout | undefined;
  #renewalTimer: NodeJS.Timeout | undefined;
  #users = 0;

  private constructor(context: LeaseContext, id: string, ttlMs: number) {
    this.id = id;
    this.signal = this.#ending.signal;
    this.#context = context;
    this.ttlMs = ttlMs;
    this.#renewalGapMs = ttlMs / tuning.renewalsPerTtl;
  }

  static async grant(
    context: LeaseContext,
    { ttlMs, idPrefix }: LeaseTerms,
    budget: Budget,
  ): Promise<RenewingLease> {
    while (true) {
      const lease = new RenewingLease(context, idPrefix + newId(), ttlMs);
      const grant = { $case: 'grant', value: { lease: lease.id, ttlMs } } as const;
      const sentAt = performance.now();

      try {
        await commitAction(context.renewals, grant, budget);
      } catch (error) {
        // If the lease was granted after all, it holds nothing and expires by itself.
        if (!isChangeOfEpoch(error)) {
          throw error;
        }

        continue;
      }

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

  /** Ends the lease here too, if the error of a call that used it says that it no longer exists. */
  noteFailure(error: unknown): void {
    if (!this.signal.aborted && hasCode(error, 'NO_SUCH_LEASE')) {
      this.wasEndedByGroup = true;
      this.#end(lost('the group has ended it', error));
    }
  }

  renewAtLeastEvery(gapMs: number): void {
    if (gapMs < this.#renewalGapMs) {
      this.#renewalGapMs = gapMs;
      this.#renewAt(this.#renewedAt + gapMs);
    }
  }

  renewNow(): void {
    this.#renewAt(0);
  }

  async revoke(given?: CallOptions): Promise<void> {
    const options = toReleaseOptions(given);
    const budget = toBudget(options, this.#context.timeoutMs);
    const usual = toBudget({}, this.#context.timeoutMs);

    if ((options.timeoutMs ?? options.signal) === undefined || this.#isOver) {
      return this.revokeWithin(usual);
    }

    // The revocation outlasts an impatient caller, or the lease's locks would be held by nobody.
    const deadline = Math.max(budget.deadline, usual.deadline);
    const revoking = this.revokeWithin({ deadline, signal: undefined });

    await within(budget, () => revoking.catch(() => {})).catch((error) => {
      revoking.catch(() => {});
      throw outcomeUnknown(error);
    });

    return revoking;
  }

  /** Does nothing if the lease has been lost. If it fails, it may be called again. */
  async revokeWithin(budget: Budget): Promise<void> {
    if (this.#isOver) {
      return;
    }

    this.#isRevoking = true;
    this.stopRenewing();
    await commitAction(this.#context.main, { $case: 'revoke', value: this.id }, budget);
    this.#isRevoking = false;
  }

  /** For a caller that commits the revocation itself. `revoke` does nothing from now on. */
  stopRenewing(): void {
    this.#end(lost('it was revoked'));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.revoke();
  }

  get #isOver(): boolean {
    return this.signal.aborted && !this.#isRevoking;
  }

  get #validUntil(): number {
    return this.#renewedAt + tuning.leaseValidFraction * this.ttlMs;
  }

  #extendFrom(sentAt: number): void {
    clearTimeout(this.#expiryTimer);
    this.#renewedAt = sentAt;
    this.#expiryTimer = at(this.#validUntil, () => this.#end(lost('it was not renewed in time')));
    this.#renewAt(sentAt + this.#renewalGapMs);

    if (this.#users > 0) {
      this.#expiryTimer.ref();
    }
  }

  #renewAt(time: number): void {
    if (!this.#isRenewing && !this.signal.aborted) {
      clearTimeout(this.#renewalTimer);
      this.#renewalTimer = at(time, () => this.#renew());
    }
  }

  async #renew(): Promise<void> {
    const sentAt = performance.now();
    const budget = { deadline: Infinity, signal: this.signal };

    try {
      this.#isRenewing = true;
      await commitAction(this.#context.renewals, { $case: 'renew', value: this.id }, budget);
      this.#isRenewing = false;
      this.checkValid();
      this.#extendFrom(sentAt);
    } catch (error) {
      this.#isRenewing = false;
      this.noteFailure(error);

      // A client that has had to leave the primary site may be back there before the lease expires.
      const isAway = hasCode(error, 'WRONG_SITE') && this.#context.renewals.sites.moves > 0;

      if (isAway || hasCode(error, 'OUTCOME_UNKNOWN', 'WRONG_EPOCH')) {
        this.#renewAt(performance.now() + tuning.maxRetryDelayMs);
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

export function isChangeOfEpoch(error: unknown): boolean {
  return hasCode(hasCode(error, 'OUTCOME_UNKNOWN') ? error.cause : error, 'WRONG_EPOCH');
}

function at(time: number, action: () => void): NodeJS.Timeout {
  return setTimeout(action, Math.max(time - performance.now(), 0)).unref();
}

function lost(why: string, cause?: unknown): QuorateError {
  return new QuorateError('NO_SUCH_LEASE', `The lease is over: ${why}`, { cause });
}

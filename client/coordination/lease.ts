import { randomBytes } from 'node:crypto';
import { type Budget, toBudget } from '../base/budget.ts';
import { hasCode, QuorateError } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import { Draft } from '../store/draft.ts';
import type { Pipeline } from '../transport/pipeline.ts';
import type { Act } from './actions.ts';
import type { Lease } from './types.ts';

export interface LeaseParts {
  /** For renewals alone, so that they wait behind no other writes. */
  readonly renewals: Pipeline;
  /** A revocation follows the writes that were made before it. */
  readonly main: Pipeline;
  readonly timeoutMs: number;
}

export function newId(): string {
  return randomBytes(12).toString('base64url');
}

export function commitAction(pipeline: Pipeline, action: Act, budget: Budget): Promise<string> {
  return pipeline.commit(new Draft().act(action), budget).then(({ token }) => token);
}

/**
 * The group counts a lease's life from when a renewal reaches its log. This counts a shorter one from
 * when the renewal was sent, so its signal fires before the group gives anything to another.
 */
export class KeptLease implements Lease {
  readonly id: string;
  readonly signal: AbortSignal;

  readonly #parts: LeaseParts;
  readonly #ttlMs: number;
  readonly #ending = new AbortController();
  #sureUntil = Infinity;
  #doubt: NodeJS.Timeout | undefined;
  #renewal: NodeJS.Timeout | undefined;
  #users = 0;

  private constructor(parts: LeaseParts, ttlMs: number) {
    this.id = newId();
    this.signal = this.#ending.signal;
    this.#parts = parts;
    this.#ttlMs = ttlMs;
  }

  static async grant(parts: LeaseParts, ttlMs: number, budget: Budget): Promise<KeptLease> {
    while (true) {
      const lease = new KeptLease(parts, ttlMs);
      const sentAt = performance.now();

      await commitAction(
        parts.renewals,
        { $case: 'grant', value: { lease: lease.id, ttlMs } },
        budget,
      );

      // One that waited out an election may be half over already.
      if (performance.now() - sentAt < ttlMs / 2) {
        lease.#trustFrom(sentAt);

        return lease;
      }
    }
  }

  /** Keeps the process alive until the function that it returns is called, once. */
  use(): () => void {
    this.#users += 1;
    this.#doubt?.ref();

    return () => {
      this.#users -= 1;

      if (this.#users === 0) {
        this.#doubt?.unref();
      }
    };
  }

  /** After a pause of this process, an answer may be read before the timer has had its turn. */
  checkSure(): void {
    if (performance.now() >= this.#sureUntil) {
      this.#end(lost('it was not renewed in time'));
    }

    this.signal.throwIfAborted();
  }

  async revoke(): Promise<void> {
    const { main, timeoutMs } = this.#parts;

    if (!this.signal.aborted) {
      this.#end(lost('it was revoked'));
      await commitAction(main, { $case: 'revoke', value: this.id }, toBudget({}, timeoutMs));
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.revoke();
  }

  #trustFrom(sentAt: number): void {
    const after = (time: number, action: () => void): NodeJS.Timeout =>
      setTimeout(action, Math.max(time - performance.now(), 0)).unref();

    clearTimeout(this.#doubt);
    this.#sureUntil = sentAt + tuning.leaseTrust * this.#ttlMs;
    this.#doubt = after(this.#sureUntil, () => this.#end(lost('it was not renewed in time')));
    this.#renewal = after(sentAt + this.#ttlMs / tuning.renewalsPerLife, () => this.#renew());

    if (this.#users > 0) {
      this.#doubt.ref();
    }
  }

  async #renew(): Promise<void> {
    const sentAt = performance.now();
    const budget = { deadline: Infinity, signal: this.signal };

    try {
      await commitAction(this.#parts.renewals, { $case: 'renew', value: this.id }, budget);
      this.checkSure();
      this.#trustFrom(sentAt);
    } catch (error) {
      if (!this.signal.aborted && hasCode(error, 'OUTCOME_UNKNOWN', 'WRONG_EPOCH')) {
        this.#renewal = setTimeout(() => this.#renew(), tuning.maxRetryDelayMs).unref();
      } else {
        this.#end(lost('its renewal failed', error));
      }
    }
  }

  #end(reason: QuorateError): void {
    clearTimeout(this.#doubt);
    clearTimeout(this.#renewal);
    this.#ending.abort(reason);
  }
}

function lost(why: string, cause?: unknown): QuorateError {
  return new QuorateError('NO_SUCH_LEASE', `The lease is over: ${why}`, { cause });
}

import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Budget, toBudget } from '../base/budget.ts';
import { tuning } from '../base/limits.ts';
import { CommitDraft } from '../store/draft.ts';
import type { Pipeline } from '../transport/pipeline.ts';

/**
 * One transaction's priority claim (see `Claim` in store.proto). A commit that conflicts with a
 * claim gets a turn, in which the members hold back conflicting writes for its next attempt.
 */
export class Priority {
  /** Whether other writers may be waiting for this transaction. */
  hasTurn = false;

  readonly #budget: Budget;
  readonly #startedAt = performance.now();
  #losses = 0;
  #contender: string | undefined;
  /** The length of the turn that was last asked for. */
  #turnMs = 0;
  #turnEndsAt = Infinity;
  #hasOutlastedTurn = false;

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  /** A slow transaction claims by time, as it would reach its time limit before `maxLosses`. */
  claimIfDue(draft: CommitDraft, attemptMs: number): void {
    const now = performance.now();
    const isDue = this.#losses >= tuning.maxLosses || now - this.#startedAt >= tuning.claimAfterMs;

    if (isDue && draft.hasReads) {
      this.#contender ??= randomBytes(12).toString('base64url');
    }

    if (this.#contender !== undefined) {
      const leftMs = Math.max(0, this.#budget.deadline - now);

      // The attempt may have waited for a write that its own turn held back. It would then outlast
      // a turn of any length, and a longer one would only stall others for longer.
      this.#hasOutlastedTurn ||= now >= this.#turnEndsAt;

      const wantedMs = this.#hasOutlastedTurn ? this.#turnMs : 2 * attemptMs + tuning.turnMarginMs;

      this.#turnMs = Math.ceil(Math.min(wantedMs, leftMs, 2 ** 31));
      draft.claim({ contender: this.#contender, turnMs: this.#turnMs });
    }
  }

  /** Counts a stale attempt. Returns true if it has gained a turn. */
  lose(isConflictOfWrite: boolean): boolean {
    const gainsTurn = isConflictOfWrite && this.#contender !== undefined;

    this.#losses += 1;
    this.hasTurn ||= gainsTurn;
    this.#turnEndsAt = gainsTurn ? performance.now() + this.#turnMs : Infinity;

    return gainsTurn;
  }

  /**
   * Writes that were sent just before the turn began still commit. A quick attempt can afford to
   * conflict with them, and a slow one lets them pass.
   */
  async letEarlierWritesPass(attemptMs: number): Promise<void> {
    const pauseMs = Math.min(attemptMs * tuning.turnPauseShare, tuning.maxConflictDelayMs);

    if (pauseMs >= 1) {
      await sleep(pauseMs);
    }
  }

  /** Ends a turn that no commit will use. If that fails, the turn runs out by itself. */
  async giveUp(pipeline: Pipeline): Promise<void> {
    const draft = new CommitDraft();

    draft.claim({ contender: this.#contender ?? '', turnMs: 0 });

    try {
      await pipeline.commit(draft, toBudget({}, tuning.settleMs));
    } catch {}
  }
}

import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Budget, onAbort, toBudget } from '../base/budget.ts';
import { hasCode } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import { CommitDraft } from '../store/draft.ts';
import type { Pipeline } from '../transport/pipeline.ts';
import type { Commit } from '../types.ts';

/**
 * One transaction's priority claim (see `Claim` in store.proto). A commit that conflicts with a
 * claim gets a turn, in which the members hold back conflicting writes for its next attempt.
 */
export class Priority {
  readonly #main: Pipeline;
  readonly #budget: Budget;
  readonly #startedAt = performance.now();
  #losses = 0;
  #contender: string | undefined;
  /** The length of the turn that was last asked for. */
  #turnMs = 0;
  #turnEndsAt = Infinity;
  #hasOutlastedTurn = false;
  /** Set during a turn. It removes the listeners that would end the turn early. */
  #stopListening: (() => void) | undefined;

  constructor(main: Pipeline, budget: Budget) {
    this.#main = main;
    this.#budget = budget;
  }

  /** Whether other writers may be waiting for this transaction. */
  get hasTurn(): boolean {
    return this.#stopListening !== undefined;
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
    this.#turnEndsAt = gainsTurn ? performance.now() + this.#turnMs : Infinity;

    if (gainsTurn) {
      this.#stopListening ??= this.#listen();
    }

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

  /** A commit ends the turn, unless it was a replay, which does not reach the log. */
  committed({ replayed }: Commit): void {
    if (!replayed) {
      this.#forgetTurn();
    }
  }

  /** A first claim that is still in flight may yet gain a turn, so its end follows on its stream. */
  failed(error: unknown): void {
    if (this.#contender !== undefined && !this.hasTurn && hasCode(error, 'OUTCOME_UNKNOWN')) {
      void this.#sendEnd(this.#main);
    }
  }

  /** Ends a turn that no commit will use. */
  giveUp(): void {
    if (this.hasTurn) {
      this.#forgetTurn();
      void this.#sendEnd(this.#main.bypass);
    }
  }

  /** The transaction's function may run on for long after a close or a cancellation. */
  #listen(): () => void {
    const { signal } = this.#budget;
    const giveUp = (): void => this.giveUp();
    const release = this.#main.hold(giveUp);
    const ignoreSignal = signal && onAbort(signal, giveUp);

    return () => {
      release();
      ignoreSignal?.();
    };
  }

  #forgetTurn(): void {
    this.#stopListening?.();
    this.#stopListening = undefined;
  }

  /** If this fails, the sidecar ends the turn when the stream closes. */
  async #sendEnd(pipeline: Pipeline): Promise<void> {
    const draft = new CommitDraft();

    draft.claim({ contender: this.#contender ?? '', turnMs: 0 });

    try {
      await pipeline.commit(draft, toBudget({}, tuning.settleMs));
    } catch {}
  }
}

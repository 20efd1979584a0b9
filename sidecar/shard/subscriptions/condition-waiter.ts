import { type Context, coalesce } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Shard } from '../shard.ts';

interface PendingCondition {
  readonly isReached: () => boolean;
  readonly deadlineMs: number;
  readonly reply: Reply<boolean>;
}

/**
 * Waits for a condition that a merge, another site or a checkpoint makes true. Conditions are
 * checked on each heartbeat and after each `history` command, but not after ordinary commits.
 */
export class ConditionWaiter {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly waiters = new Set<PendingCondition>();

  constructor(context: Context, shard: Shard) {
    const reviewSoon = coalesce(context.clock, () => this.review());

    this.context = context;
    this.shard = shard;

    context.pulse.beat.listen(() => this.review());
    shard.applied.listen(({ changesHistory }) => {
      if (this.waiters.size > 0 && changesHistory) {
        reviewSoon();
      }
    });
    shard.departing.listen(() => {
      for (const waiter of this.waiters) {
        this.waiters.delete(waiter);
        waiter.reply(new Failure('NOT_READY', 'This member is stopping.'));
      }
    });
  }

  /** Replies with whether the condition became true in time. `isReached` may read the store. */
  until(isReached: () => boolean, maxWaitMs: number, reply: Reply<boolean>): void {
    const { pulse, tuning } = this.context;
    const waiter = { isReached, deadlineMs: pulse.now() + maxWaitMs, reply };

    if (this.waiters.size >= tuning.maxWaitingCalls) {
      reply(new Failure('OVERLOADED', 'This member has too many calls waiting.'));
    } else {
      this.waiters.add(waiter);
      this.check(waiter);
    }
  }

  private review(): void {
    for (const waiter of [...this.waiters]) {
      this.check(waiter);
    }
  }

  private check(waiter: PendingCondition): void {
    const result = this.shard.guard(waiter.isReached);
    const isOver = result !== false || this.context.pulse.now() >= waiter.deadlineMs;

    if (isOver && this.waiters.delete(waiter)) {
      waiter.reply(result);
    }
  }
}

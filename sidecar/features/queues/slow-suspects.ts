import type { Context } from '../../base/context.ts';
import type { Key } from '../../base/key.ts';
import type { WriteBatch } from '../../state/coordination/write-batch.ts';
import { claimAt, queueRows, taskAt } from './rows.ts';

const firstWaitMs = 10_000;
const growthPerAttempt = 6;
const maxWaitMs = 3_600_000;

interface Blocker {
  readonly untilMs: number;
  /** The queues in which suspects wait for it. Empty once they have been woken. */
  readonly queues: Set<Key>;
}

/**
 * Times the running suspects that hold up others on this member. A task has no time limit, and may
 * even wait for another, so after a while the next suspect may start beside it. The wait grows with
 * the attempts, so that a task which is slow to crash is still singled out in the end.
 */
export class SlowSuspects {
  private readonly now: () => number;
  /** By fence. */
  private readonly blockers = new Map<number, Blocker>();

  /** `look` reads the rows, and `wake` has a queue's waiting claims look again. */
  constructor(
    { pulse }: Pick<Context, 'pulse'>,
    look: (read: (writeBatch: WriteBatch) => void) => void,
    wake: (queue: Key) => void,
  ) {
    this.now = (): number => pulse.now();

    pulse.beat.listen(() => {
      if (this.blockers.size > 0) {
        look((writeBatch) => this.review(writeBatch, wake));
      }
    });
  }

  /** Whether the suspect that is claimed under the fence has held up others for long enough. */
  isOverdue(writeBatch: WriteBatch, fence: number, queue: Key): boolean {
    const { attempts } = taskAt(writeBatch, claimAt(writeBatch, fence).task);
    const waitMs = Math.min(firstWaitMs * growthPerAttempt ** Math.max(0, attempts - 2), maxWaitMs);
    const blocker = this.blockers.get(fence) ?? { untilMs: this.now() + waitMs, queues: new Set() };
    const isOverdue = this.now() >= blocker.untilMs;

    this.blockers.set(fence, blocker);

    if (!isOverdue) {
      blocker.queues.add(queue);
    }

    return isOverdue;
  }

  private review(writeBatch: WriteBatch, wake: (queue: Key) => void): void {
    for (const [fence, { untilMs, queues }] of this.blockers) {
      const hasEnded = writeBatch.get(queueRows.claims, fence) === undefined;

      if (hasEnded || this.now() >= untilMs) {
        queues.forEach(wake);
        queues.clear();
      }

      if (hasEnded) {
        this.blockers.delete(fence);
      }
    }
  }
}

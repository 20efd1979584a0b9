import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import {
  type Cancel,
  checkName,
  checkSlot,
  checkWait,
  type SlotRequest,
} from '../../shard/requests/action-checks.ts';
import { checkText, textOf } from '../../shard/requests/checks.ts';
import { strongRead } from '../../shard/requests/read-request.ts';
import { checked } from '../../shard/requests/rejection.ts';
import type { Shard } from '../../shard/shard.ts';
import type { RowWatchers } from '../../shard/subscriptions/row-watchers.ts';
import { fenceOf } from '../../state/coordination/holdings.ts';
import type { Slot } from '../../state/coordination/rows.ts';
import { lengthPrefixed, rows } from '../../state/coordination/rows.ts';
import { emptyValue, WriteBatch } from '../../state/coordination/write-batch.ts';
import { rangeOf } from '../../storage/mvcc/ranges.ts';
import { claimAction, claimApartAction } from './actions.ts';
import { queueAt, queueRows, taskAt } from './rows.ts';
import { ShortDelays } from './short-delays.ts';
import { SlowSuspects } from './slow-suspects.ts';
import { isSuspectAt, latestSuspectOf, nextClaimable } from './suspects.ts';

const requestBytes = 512;
const taskOverheadBytes = 64;

const noTask: ClaimResult = { task: undefined, fence: 0 };

export interface QueueTask {
  readonly id: string;
  readonly data: Buffer;
  readonly attempts: number;
  readonly error: string;
}

export interface ClaimResult {
  readonly task: QueueTask | undefined;
  readonly fence: number;
}

/** A claim that is worth submitting. `overdue` is as in `claimApartAction`. */
interface ClaimPlan {
  readonly overdue: number;
}

export interface QueueSummary {
  readonly ready: number;
  readonly delayed: number;
  readonly claimed: number;
  readonly dead: number;
  readonly deadTasks: QueueTask[];
}

/**
 * Serves claims and inspections of queues. A worker waits on its own member, which submits a claim
 * to the log only when a task may be ready.
 */
export class QueueService {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly watchers: RowWatchers;

  /** This member's claims in flight, by queue, so that one new task wakes only one worker. */
  private readonly claiming = new Map<Key, number>();
  /** Caches `planClaim` until the next entry, since all the slots of a worker ask the same. */
  private readonly plans = new Map<Key, ClaimPlan | undefined>();
  private readonly slowSuspects: SlowSuspects;

  constructor(context: Context, shard: Shard, watchers: RowWatchers) {
    this.context = context;
    this.shard = shard;
    this.watchers = watchers;
    this.slowSuspects = new SlowSuspects(
      context,
      (read) => watchers.look(read),
      (queue) => {
        this.plans.clear();
        watchers.touch(queueRows.queues.letter + queue);
      },
    );

    new ShortDelays(context.clock, shard);
    shard.applied.listen(() => this.plans.size > 0 && this.plans.clear());
    shard.replaced.listen(() => this.plans.clear());
  }

  claim(request: SlotRequest, maxWaitMs: number, reply: Reply<ClaimResult>): Cancel {
    const { context, shard } = this;
    const slot = checked(() => {
      checkWait(maxWaitMs);

      return checkSlot(request);
    });

    if (slot instanceof Failure) {
      reply(slot);

      return () => {};
    }

    const untilMs = context.clock.now() + maxWaitMs;
    let isCancelled = false;
    let cancelWait: Cancel | undefined;

    const tryClaim: Reply<ClaimPlan | undefined> = (plan) => {
      if (plan === undefined || plan instanceof Failure) {
        reply(plan ?? noTask);
        return;
      }

      this.commitClaim({ ...request, ...plan }, slot, (claimed) =>
        claimed === noTask ? awaitWork(undefined) : reply(claimed),
      );
    };
    const awaitWork: Reply<undefined> = (failure) => {
      if (failure !== undefined || isCancelled) {
        reply(failure ?? noTask);
        return;
      }

      cancelWait = this.watchers.until(
        {
          rows: [queueRows.queues.letter + slot.name, rows.leases.letter + slot.lease],
          maxWaitMs: untilMs - context.clock.now(),
          look: (writeBatch) => this.worthTrying(writeBatch, slot),
        },
        tryClaim,
      );
    };

    // The strong read ensures that a task which was enqueued before this call is seen.
    shard.read(strongRead, requestBytes, () => undefined, awaitWork);

    return () => {
      isCancelled = true;
      cancelWait?.();
    };
  }

  inspect(asked: string, after: string, limit: number, reply: Reply<QueueSummary>): void {
    const { context, shard } = this;

    const read = (): QueueSummary => {
      const name = checkName(asked);
      const start = `${lengthPrefixed(name)}${checkText(after, limits.maxClientIdBytes, "A task's id")}\0`;
      const writeBatch = new WriteBatch(shard.store);
      const { first, next, ...counts } = queueAt(writeBatch, name);
      const deadTasks: QueueTask[] = [];
      let bytes = 0;

      for (const id of limit > 0
        ? writeBatch.storedIds(queueRows.dead, rangeOf(start, '', lengthPrefixed(name)))
        : []) {
        const task = describe(writeBatch, id.slice(lengthPrefixed(name).length));

        bytes += taskOverheadBytes + task.data.length + task.error.length;

        if (deadTasks.push(task) >= limit || bytes >= context.tuning.pageBytes) {
          break;
        }
      }

      return { ready: next - first, ...counts, deadTasks };
    };

    shard.read(strongRead, requestBytes, () => checked(read), reply);
  }

  /**
   * Defined if a task is ready or the slot has one. Also if the claim is sure to fail, since
   * applying it is what produces the error.
   */
  private worthTrying(writeBatch: WriteBatch, slot: Slot): ClaimPlan | undefined {
    const { first, next } = queueAt(writeBatch, slot.name);
    const key = lengthPrefixed(slot.name) + slot.lease;

    if (
      fenceOf(writeBatch, 'claim', slot) !== undefined ||
      writeBatch.get(rows.leases, slot.lease) === undefined ||
      !this.shard.history.isDeciding
    ) {
      return { overdue: 0 };
    }

    const claiming = this.claiming.get(slot.name) ?? 0;

    if (next - first <= claiming || this.watchers.isInGrace) {
      return undefined;
    }

    // A claim that meets a suspect may search far and find nothing, so such claims go one at a time.
    if (
      claiming > 0 &&
      this.keepsSuspectsApart &&
      isSuspectAt(writeBatch, slot.name, first + claiming)
    ) {
      return undefined;
    }

    if (!this.plans.has(key)) {
      this.plans.set(key, this.planClaim(writeBatch, slot));
    }

    return this.plans.get(key);
  }

  private planClaim(writeBatch: WriteBatch, { name, lease }: Slot): ClaimPlan | undefined {
    let overdue = 0;

    const number = nextClaimable(writeBatch, name, () => {
      const running = this.keepsSuspectsApart ? latestSuspectOf(writeBatch, lease) : 0;

      overdue = running > 0 && this.slowSuspects.isOverdue(writeBatch, running, name) ? running : 0;

      return running === overdue;
    });

    return number === undefined ? undefined : { overdue };
  }

  private get keepsSuspectsApart(): boolean {
    return this.shard.history.coordination.featureLevel >= claimApartAction.level;
  }

  private commitClaim(
    request: SlotRequest & ClaimPlan,
    slot: Slot,
    reply: Reply<ClaimResult>,
  ): void {
    const { watchers } = this;
    const { kind } = this.keepsSuspectsApart ? claimApartAction : claimAction;

    const claimedIn = (writeBatch: WriteBatch): ClaimResult => {
      const fence = fenceOf(writeBatch, 'claim', slot) ?? 0;
      const claim = writeBatch.get(queueRows.claims, fence);

      return claim === undefined ? noTask : { task: describe(writeBatch, claim.task), fence };
    };

    this.countClaim(slot.name, 1);
    this.shard.commitAction({ ...request, kind }, (token) =>
      // Deferred, since this callback runs while an entry is being applied.
      this.context.clock.defer(() => {
        this.countClaim(slot.name, -1);
        watchers.touch(queueRows.queues.letter + slot.name);
        reply(token instanceof Failure ? token : watchers.look(claimedIn));
      }),
    );
  }

  private countClaim(queue: Key, step: 1 | -1): void {
    const count = (this.claiming.get(queue) ?? 0) + step;

    if (count === 0) {
      this.claiming.delete(queue);
    } else {
      this.claiming.set(queue, count);
    }
  }
}

function describe(writeBatch: WriteBatch, id: Key): QueueTask {
  const { attempts, error } = taskAt(writeBatch, id);

  return {
    id,
    data: writeBatch.get(queueRows.payloads, id) ?? emptyValue,
    attempts,
    error: textOf(error),
  };
}

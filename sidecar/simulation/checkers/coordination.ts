import type { Key } from '../../base/key.ts';
import type { SlotRequest } from '../../shard/requests/action-checks.ts';
import type { Scheduler } from '../scheduler.ts';
import type { AnyActionRequest } from '../workload/actions.ts';
import type { Model, ModelEffects } from './model.ts';
import { check } from './violation.ts';

/**
 * The share of a time to live that must pass in true time before it may expire. It is below 1
 * because replicated time follows the leader's clock, which drifts and jumps.
 */
export const clockTolerance = 0.8;

interface Contender extends SlotRequest {
  /** Its rank among all the joins in the log. */
  readonly order: number;
}

interface Expiring {
  readonly revision: number;
  readonly lease: string;
  readonly safeUntilMs: number;
}

interface TrackedTask {
  isFinished: boolean;
  /** The highest fencing token that a worker has been given for the task. */
  fence: number;
}

/**
 * Checks leases, locks and queues against the log order, true time and the answers to apps. It does
 * not know exactly when a lease expires, only the time before which it must not.
 */
export class CoordinationChecker {
  readonly counts = { grantedLocks: 0, fencedOff: 0, finishedTasks: 0, expiredKeys: 0 };

  private readonly scheduler: Scheduler;
  private readonly model: Model;
  private readonly safeUntilMs = new Map<string, number>();
  private readonly revoked = new Set<string>();
  private readonly expiring = new Map<Key, Expiring>();
  private readonly waitersByLock = new Map<string, Contender[]>();
  private readonly holders = new Map<number, Contender>();
  /** Keyed by the task's data, which is unique. */
  private readonly tasks = new Map<string, TrackedTask>();
  private readonly claims = new Map<number, { readonly task: TrackedTask; lease: string }>();
  private joins = 0;

  constructor(scheduler: Scheduler, model: Model) {
    this.scheduler = scheduler;
    this.model = model;
  }

  get unfinished(): string[] {
    return [...this.tasks].flatMap(([data, { isFinished }]) => (isFinished ? [] : data)).sort();
  }

  get hasExpiringKeys(): boolean {
    return [...this.expiring.keys()].some((key) => this.expiryOf(key) !== undefined);
  }

  /** Records that an app saw a grant or renewal succeed, which it had sent at `sentAtMs`. */
  noteRenewal(lease: string, sentAtMs: number, ttlMs: number): void {
    this.safeUntilMs.set(lease, sentAtMs + clockTolerance * ttlMs);
  }

  /** Call for each committed action, in log order. A revoke adds its deletes to `writes`. */
  follow(
    action: AnyActionRequest,
    revision: number,
    sentAtMs: number,
    { writes }: ModelEffects,
  ): void {
    switch (action.kind) {
      case 'expire': {
        const safeUntilMs = sentAtMs + clockTolerance * action.ttlMs;

        this.expiring.set(action.key, { revision, lease: action.lease, safeUntilMs });
        break;
      }
      case 'revoke':
        this.revoked.add(action.lease);

        for (const key of [...this.expiring.keys()].sort()) {
          if (this.expiryOf(key)?.lease === action.lease) {
            writes.set(key, undefined);
          }
        }

        break;
      case 'leave':
        this.waitersByLock.set(
          action.name,
          this.waitersOf(action).filter((each) => !isSame(each, action)),
        );
        break;
      case 'fence':
        check(this.mayHold(action.fence), 'fencing', () => `a deposed holder wrote at ${revision}`);
        break;
      case 'enqueue':
        this.tasks.set(action.data.toString(), { isFinished: false, fence: 0 });
        break;
      case 'hand-back':
        for (const [fence, { lease }] of this.claims) {
          if (lease === action.lease && !action.keep.includes(fence)) {
            this.claims.delete(fence);
          }
        }

        break;
      case 'finish':
      case 'fail':
        this.followEndOfClaim(action.fence, action.kind === 'finish');
    }
  }

  followJoin(slot: SlotRequest): void {
    if (!this.waitersOf(slot).some((each) => isSame(each, slot))) {
      this.joins += 1;
      this.waitersByLock.set(slot.name, [...this.waitersOf(slot), { ...slot, order: this.joins }]);
    }
  }

  /** Checks that a key which a tick has deleted was due to expire. */
  checkExpiry(key: Key): void {
    const expiry = this.expiryOf(key);

    this.counts.expiredKeys += 1;
    check(expiry, 'leases', () => `${key} was deleted, but had no expiry`);
    check(
      expiry.lease === '' ? this.scheduler.nowMs >= expiry.safeUntilMs : !this.isSafe(expiry.lease),
      'leases',
      () => `${key} expired early`,
    );
  }

  /** Whether the action could rightly be refused, because its lease or fence may have ended. */
  mayRefuse(action: AnyActionRequest): boolean {
    if ('fence' in action) {
      this.counts.fencedOff += 1;

      const { lease } = this.holders.get(action.fence) ?? this.claims.get(action.fence) ?? {};
      const holder = this.holders.get(action.fence);

      return !this.isSafe(lease ?? '') || (holder !== undefined && !this.mayHold(action.fence));
    }

    return 'lease' in action && !this.isSafe(action.lease);
  }

  /** Call when an app is told that it holds a lock. */
  checkGrant(slot: SlotRequest, fence: number): void {
    const waiters = this.waitersOf(slot);
    const index = waiters.findIndex((each) => isSame(each, slot));
    const holder = waiters[index];

    // A lagging member may report a grant that has since been withdrawn.
    if (holder === undefined) {
      check(!this.isSafe(slot.lease), 'leases', () => `${slot.contender} holds but never joined`);
      return;
    }

    check(
      waiters.slice(0, index).every(({ lease }) => !this.isSafe(lease)),
      'leases',
      () => `${slot.contender} got ${slot.name} ahead of a contender with a live lease`,
    );
    check(
      [...this.holders].every(
        ([other, { name, order }]) =>
          name !== slot.name || Math.sign(fence - other) === Math.sign(holder.order - order),
      ),
      'fencing',
      () => `the fence of ${slot.contender} is out of order`,
    );

    this.counts.grantedLocks += 1;
    this.holders.set(fence, holder);
    this.waitersByLock.set(slot.name, waiters.slice(index));
  }

  /** Call when an app is given a task. */
  checkClaim({ lease }: SlotRequest, data: string, fence: number): void {
    const task = this.tasks.get(data);

    check(task, 'exactly-once', () => `the task ${data} was never enqueued`);

    task.fence = Math.max(task.fence, fence);
    this.claims.set(fence, { task, lease });
  }

  private followEndOfClaim(fence: number, isFinish: boolean): void {
    const claim = this.claims.get(fence);

    check(claim && !claim.task.isFinished, 'exactly-once', () => 'a task was finished twice');
    check(fence === claim.task.fence, 'fencing', () => 'a task was ended under an earlier claim');

    this.counts.finishedTasks += Number(isFinish);
    claim.task.isFinished = isFinish;
    claim.lease = '';
  }

  private mayHold(fence: number): boolean {
    const holder = this.holders.get(fence);

    return (
      holder !== undefined &&
      this.waitersOf(holder)[0] === holder &&
      !this.revoked.has(holder.lease)
    );
  }

  /** Whether the lease must still be alive. */
  private isSafe(lease: string): boolean {
    return !this.revoked.has(lease) && this.scheduler.nowMs < (this.safeUntilMs.get(lease) ?? 0);
  }

  /** The key's expiry. Undefined if a later write of the key has cancelled it. */
  private expiryOf(key: Key): Expiring | undefined {
    const expiry = this.expiring.get(key);

    return expiry?.revision === this.model.read(key)?.revision ? expiry : undefined;
  }

  private waitersOf({ name }: SlotRequest): Contender[] {
    return this.waitersByLock.get(name) ?? [];
  }
}

function isSame(left: SlotRequest, right: SlotRequest): boolean {
  return left.lease === right.lease && left.contender === right.contender;
}

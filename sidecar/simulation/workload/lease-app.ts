import { Failure } from '../../base/failure.ts';
import type { LockResult } from '../../features/locks/service.ts';
import type { ClaimResult } from '../../features/queues/service.ts';
import type { CommitRequest, Committed } from '../../shard/requests/commit-request.ts';
import type { AnyActionRequest } from './actions.ts';
import { App } from './app.ts';
import { type CallAnswer, call, commit, isSuccess } from './calls.ts';
import { type Coroutine, sleep, wait } from './coroutine.ts';

const locks = ['north', 'south'];
const queue = 'chores';

/**
 * Takes one lease after another, and under each holds locks, works on tasks and writes expiring
 * keys. At times it stalls for longer than its lease, as in a long GC pause, and then carries on
 * with its stale fencing token.
 */
export class LeaseApp extends App {
  private lease = '';
  private ttlMs = 0;
  private hasLease = false;

  override *run(): Coroutine {
    const { random } = this.context.world;
    const operations = [this.renew, this.hold, this.hold, this.enqueue, this.work, this.letExpire];

    while (!this.context.isOver) {
      yield* this.pause();
      yield* this.hasLease ? random.pick(operations).call(this) : this.grant();

      if (this.hasLease && random.happens(0.03)) {
        yield* this.send([{ kind: 'revoke', lease: this.lease }]);
        this.hasLease = false;
      }

      this.switchMember(0.1);
    }
  }

  private *grant(): Coroutine {
    const { random } = this.context.world;

    this.lease = random.id();
    this.ttlMs = Math.round(random.logUniform(300, 2500));
    this.hasLease = yield* this.extend({ kind: 'grant', lease: this.lease, ttlMs: this.ttlMs });
  }

  private *renew(): Coroutine {
    yield* this.extend({ kind: 'renew', lease: this.lease });
  }

  private *extend(action: AnyActionRequest): Coroutine<boolean> {
    const { scheduler, transactions } = this.context.world;
    const sentAtMs = scheduler.nowMs;
    const isExtended = isSuccess(yield* this.send([action]));

    if (isExtended) {
      transactions.coordination.noteRenewal(this.lease, sentAtMs, this.ttlMs);
    }

    return isExtended;
  }

  private *hold(): Coroutine {
    const { world, requests } = this.context;
    const { random, transactions } = world;
    const slot = { name: random.pick(locks), lease: this.lease, contender: random.id() };
    const request = { ...slot, value: Buffer.alloc(0), onlyIfFree: false, joined: '' };
    const maxWaitMs = Math.round(random.logUniform(50, 2000));

    const answer = yield* wait<CallAnswer<LockResult>>((done) =>
      call(
        this.machine,
        (services, reply) => services.locks.lock({ ...request, maxWaitMs }, reply),
        done,
      ),
    );
    const write = (fence: number): Coroutine<unknown> =>
      this.send([{ kind: 'fence', fence }], { mutations: [requests.put()] });

    if (isSuccess(answer) && answer.held) {
      transactions.coordination.checkGrant(slot, answer.fence);
      yield* write(answer.fence);
      yield* this.pauseOrStall();
      yield* write(answer.fence);
    }

    // If either call fails, the lease may still be queued for the lock, so leave it to expire.
    const left = yield* this.send([{ kind: 'leave', ...slot }]);

    this.hasLease &&= isSuccess(left) && isSuccess(answer);

    if (isSuccess(answer) && answer.held && random.happens(0.3)) {
      yield* write(answer.fence);
    }
  }

  private *enqueue(): Coroutine {
    const { random } = this.context.world;

    yield* this.send([
      {
        kind: 'enqueue',
        queue,
        data: Buffer.from(random.id()),
        delayMs: random.pick([0, 0, 300]),
        maxAttempts: random.integer(1, 4),
        backoffMs: random.pick([0, 100]),
      },
    ]);
  }

  private *work(): Coroutine {
    const { world, requests } = this.context;
    const { random, transactions } = world;
    const slot = { name: queue, lease: this.lease, contender: '' };

    const answer = yield* wait<CallAnswer<ClaimResult>>((done) =>
      call(this.machine, (services, reply) => services.queues.claim(slot, 200, reply), done),
    );

    if (!isSuccess(answer) || answer.task === undefined) {
      return;
    }

    const { task, fence } = answer;

    transactions.coordination.checkClaim(slot, task.data.toString(), fence);
    yield* this.pauseOrStall();

    if (random.happens(0.15)) {
      const keep = random.pick([[], [fence]]);
      const handedBack = yield* this.send([{ kind: 'hand-back', lease: slot.lease, keep }]);

      // It may yet commit, and would then hand back a later claim under this lease.
      this.hasLease &&= isSuccess(handedBack);
    }

    for (let sends = random.pick([1, 1, 2]); sends > 0; sends -= 1) {
      yield* random.happens(0.25)
        ? this.send([{ kind: 'fail', fence, error: 'It went wrong.' }])
        : this.send([{ kind: 'finish', fence }], { mutations: [requests.put()] });
    }
  }

  private *letExpire(): Coroutine {
    const { world, requests } = this.context;
    const put = requests.put();
    const when = world.random.happens(0.5)
      ? { lease: this.lease, ttlMs: 0 }
      : { lease: '', ttlMs: Math.round(world.random.logUniform(1, 2000)) };

    if (put.kind === 'put') {
      yield* this.send([{ kind: 'expire', key: put.key, ...when }], { mutations: [put] });
    }
  }

  private *pauseOrStall(): Coroutine {
    const { random, scheduler } = this.context.world;

    yield* random.happens(0.15) ? sleep(scheduler, this.ttlMs + 1500) : this.pause(0.5);
  }

  private *send(
    actions: readonly AnyActionRequest[],
    rest: Partial<CommitRequest> = {},
  ): Coroutine<CallAnswer<Committed>> {
    const { world } = this.context;
    const operation = world.transactions.begin({ ...rest, actions });
    const answer = yield* wait<CallAnswer<Committed>>((done) =>
      commit(world, this.machine, operation, done),
    );

    this.hasLease &&= !(answer instanceof Failure && answer.reason === 'NO_SUCH_LEASE');
    this.switchMember(isSuccess(answer) ? 0 : 0.5);

    return answer;
  }
}

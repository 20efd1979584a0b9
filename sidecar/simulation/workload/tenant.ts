import { Failure } from '../../base/failure.ts';
import type { Locked } from '../../features/locks/service.ts';
import type { Claimed } from '../../features/queues/service.ts';
import type { CommitRequest, Committed } from '../../shard/requests/commit-request.ts';
import type { AnyActionRequest } from './actions.ts';
import { App } from './app.ts';
import { type Answer, call, commit, isSuccess } from './calls.ts';
import { sleep, type Task, wait } from './task.ts';

const locks = ['north', 'south'];
const queue = 'chores';

/**
 * Takes one lease after another, and under each holds locks, works on tasks and lets keys expire. At
 * times it stands still for longer than its lease, and then carries on as if nothing had happened.
 */
export class Tenant extends App {
  private lease = '';
  private ttlMs = 0;
  private hasLease = false;

  override *run(): Task {
    const { chance } = this.stage.world;
    const leaderRequests = [
      this.renew,
      this.hold,
      this.hold,
      this.enqueue,
      this.work,
      this.letExpire,
    ];

    while (!this.stage.isOver) {
      yield* this.pause();
      yield* this.hasLease ? chance.pick(leaderRequests).call(this) : this.grant();

      if (this.hasLease && chance.happens(0.03)) {
        yield* this.send([{ kind: 'revoke', lease: this.lease }]);
        this.hasLease = false;
      }

      this.moveOn(0.1);
    }
  }

  private *grant(): Task {
    const { chance } = this.stage.world;

    this.lease = chance.id();
    this.ttlMs = Math.round(chance.spread(300, 2500));
    this.hasLease = yield* this.extend({ kind: 'grant', lease: this.lease, ttlMs: this.ttlMs });
  }

  private *renew(): Task {
    yield* this.extend({ kind: 'renew', lease: this.lease });
  }

  private *extend(action: AnyActionRequest): Task<boolean> {
    const { scheduler, transactions } = this.stage.world;
    const sentAtMs = scheduler.nowMs;
    const isExtended = isSuccess(yield* this.send([action]));

    if (isExtended) {
      transactions.coordination.trust(this.lease, sentAtMs, this.ttlMs);
    }

    return isExtended;
  }

  private *hold(): Task {
    const { world, requests } = this.stage;
    const { chance, transactions } = world;
    const slot = { name: chance.pick(locks), lease: this.lease, contender: chance.id() };
    const request = { ...slot, value: Buffer.alloc(0), onlyIfFree: false, joined: '' };
    const maxWaitMs = Math.round(chance.spread(50, 2000));

    const answer = yield* wait<Answer<Locked>>((done) =>
      call(
        this.machine,
        (services, reply) => services.locks.lock({ ...request, maxWaitMs }, reply),
        done,
      ),
    );
    const write = (fence: number): Task<unknown> =>
      this.send([{ kind: 'fence', fence }], { mutations: [requests.put()] });

    if (isSuccess(answer) && answer.held) {
      transactions.coordination.checkGrant(slot, answer.fence);
      yield* write(answer.fence);
      yield* this.dawdle();
      yield* write(answer.fence);
    }

    // A lease under which it may still be in line is left to run out.
    const left = yield* this.send([{ kind: 'leave', ...slot }]);

    this.hasLease &&= isSuccess(left) && isSuccess(answer);

    if (isSuccess(answer) && answer.held && chance.happens(0.3)) {
      yield* write(answer.fence);
    }
  }

  private *enqueue(): Task {
    const { chance } = this.stage.world;

    yield* this.send([
      {
        kind: 'enqueue',
        queue,
        data: Buffer.from(chance.id()),
        delayMs: chance.pick([0, 0, 300]),
        maxAttempts: chance.integer(1, 4),
        backoffMs: chance.pick([0, 100]),
      },
    ]);
  }

  private *work(): Task {
    const { world, requests } = this.stage;
    const { chance, transactions } = world;
    const slot = { name: queue, lease: this.lease, contender: '' };

    const answer = yield* wait<Answer<Claimed>>((done) =>
      call(this.machine, (services, reply) => services.queues.claim(slot, 200, reply), done),
    );

    if (!isSuccess(answer) || answer.task === undefined) {
      return;
    }

    const { task, fence } = answer;

    transactions.coordination.checkClaim(slot, task.data.toString(), fence);
    yield* this.dawdle();

    for (let sends = chance.pick([1, 1, 2]); sends > 0; sends -= 1) {
      yield* chance.happens(0.25)
        ? this.send([{ kind: 'fail', fence, error: 'It went wrong.' }])
        : this.send([{ kind: 'finish', fence }], { mutations: [requests.put()] });
    }
  }

  private *letExpire(): Task {
    const { world, requests } = this.stage;
    const put = requests.put();
    const when = world.chance.happens(0.5)
      ? { lease: this.lease, ttlMs: 0 }
      : { lease: '', ttlMs: Math.round(world.chance.spread(1, 2000)) };

    if (put.kind === 'put') {
      yield* this.send([{ kind: 'expire', key: put.key, ...when }], { mutations: [put] });
    }
  }

  private *dawdle(): Task {
    const { chance, scheduler } = this.stage.world;

    yield* chance.happens(0.15) ? sleep(scheduler, this.ttlMs + 1500) : this.pause(0.5);
  }

  private *send(
    actions: readonly AnyActionRequest[],
    rest: Partial<CommitRequest> = {},
  ): Task<Answer<Committed>> {
    const { world } = this.stage;
    const operation = world.transactions.begin({ ...rest, actions });
    const answer = yield* wait<Answer<Committed>>((done) =>
      commit(world, this.machine, operation, done),
    );

    this.hasLease &&= !(answer instanceof Failure && answer.reason === 'NO_SUCH_LEASE');
    this.moveOn(isSuccess(answer) ? 0 : 0.5);

    return answer;
  }
}

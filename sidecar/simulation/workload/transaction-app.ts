import { Failure } from '../../base/failure.ts';
import type { CommitRequest, Committed } from '../../shard/requests/commit-request.ts';
import type { ReadOptions } from '../../shard/requests/read-request.ts';
import { isWorthRetrying } from '../checkers/answers.ts';
import type { Observation, Query } from '../checkers/reads.ts';
import { App } from './app.ts';
import { type CallAnswer, commit, isSuccess, local, read, strong } from './calls.ts';
import { type Coroutine, wait } from './coroutine.ts';

const maxAttempts = 12;

/** Runs reads, writes and transactions one at a time, and retries them as a client would. */
export class TransactionApp extends App {
  private client = this.context.world.random.id();
  private sequence = 0;
  private token = '';
  private lastRead: Observation | undefined;

  override *run(): Coroutine {
    const { world, requests } = this.context;

    while (!this.context.isOver) {
      const draw = world.random.fraction();

      // Occasionally idle for long enough that the group forgets this client's record.
      yield* this.pause(world.random.happens(0.01) ? 50 : 1);
      this.switchMember(0.1);

      if (world.random.happens(0.1)) {
        this.client = world.random.id();
      }

      if (draw < 0.3 || this.token === '') {
        yield* this.read(requests.query(), this.freshness());
      } else if (draw < 0.6) {
        yield* this.commit(requests.writes(this.lastRead), []);
      } else {
        yield* this.transact();
      }
    }
  }

  private freshness(): ReadOptions {
    return this.context.world.random.pick([
      strong,
      strong,
      local,
      { ...local, atLeast: this.token },
    ]);
  }

  private *transact(): Coroutine {
    const { world, requests } = this.context;
    const observations: Observation[] = [];

    for (const query of world.random.several(1, 3, () => requests.query())) {
      const snapshot = observations[0]?.snapshot;
      const options = snapshot === undefined ? this.freshness() : { ...strong, snapshot };
      const observation = yield* this.read(query, options);

      if (observation === undefined) {
        return;
      }

      observations.push(observation);
      yield* this.pause(world.random.happens(0.02) ? 30 : 0.3);
      this.switchMember(0.1);
    }

    const parts = world.random.happens(0.2)
      ? { conditions: requests.conditions(this.lastRead) }
      : requests.writes(this.lastRead);

    const claim = { contender: this.client, turnMs: world.random.integer(10, 500) };

    yield* this.commit(world.random.happens(0.1) ? { ...parts, claim } : parts, observations);
  }

  private *read(query: Query, options: ReadOptions): Coroutine<Observation | undefined> {
    const answer = yield* wait<CallAnswer<Observation>>((done) =>
      read(this.context.world, this.machine, query, options, done),
    );

    if (!isSuccess(answer)) {
      this.switchMember();

      return undefined;
    }

    this.token = answer.snapshot;
    this.lastRead = answer;

    return answer;
  }

  private *commit(parts: Partial<CommitRequest>, observations: readonly Observation[]): Coroutine {
    const { world } = this.context;
    const protection = this.protection();
    const operation = world.transactions.begin({ ...parts, ...protection }, observations);
    const mayRetry = Object.keys(protection).length > 0;

    if (mayRetry && world.random.happens(0.1)) {
      this.sendLateCopy((machine) => commit(world, machine, operation, () => {}));
    }

    for (let attempt = 1; attempt <= (mayRetry ? maxAttempts : 1); attempt += 1) {
      const answer = yield* wait<CallAnswer<Committed>>((done) =>
        commit(world, this.machine, operation, done),
      );
      const isReplyLost = world.random.happens(0.05);

      if (!isReplyLost && isSuccess(answer)) {
        this.token = answer.token;
        return;
      }

      if (
        this.context.isOver ||
        (!isReplyLost && answer instanceof Failure && !isWorthRetrying(answer))
      ) {
        return;
      }

      this.switchMember();
      yield* this.pause(attempt);
    }
  }

  /** Picks what makes a retry safe: a request id, an idempotency key, or nothing. */
  private protection(): Partial<CommitRequest> {
    const { client, token: seen } = this;

    this.sequence += 1;

    const { sequence } = this;
    const result = sequence % 2 === 0 ? Buffer.from(`result ${sequence}`) : undefined;
    const requestId = { client, sequence, acknowledged: sequence - 1, seen };

    return this.context.world.random.pick([
      { requestId },
      { requestId },
      { idempotencyKey: `${client}/${sequence}`, result },
      {},
    ]);
  }
}

import { Failure } from '../../base/failure.ts';
import type { CommitRequest, Committed } from '../../shard/requests/commit-request.ts';
import type { ReadOptions } from '../../shard/requests/read-request.ts';
import { isWorthRetrying } from '../checkers/answers.ts';
import type { Observation, Query } from '../checkers/reads.ts';
import { App } from './app.ts';
import { type Answer, commit, isSuccess, local, read, strong } from './calls.ts';
import { type Task, wait } from './task.ts';

const maxAttempts = 12;

/** Reads, writes and transactions of every kind, one after another, retried as a client would. */
export class Transactor extends App {
  private client = this.stage.world.chance.id();
  private sequence = 0;
  private token = '';
  private lastRead: Observation | undefined;

  override *run(): Task {
    const { world, requests } = this.stage;

    while (!this.stage.isOver) {
      const draw = world.chance.fraction();

      // Now and then it stays away for long enough to be forgotten.
      yield* this.pause(world.chance.happens(0.01) ? 50 : 1);
      this.moveOn(0.1);

      if (world.chance.happens(0.1)) {
        this.client = world.chance.id();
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
    return this.stage.world.chance.pick([strong, strong, local, { ...local, atLeast: this.token }]);
  }

  private *transact(): Task {
    const { world, requests } = this.stage;
    const observations: Observation[] = [];

    for (const query of world.chance.several(1, 3, () => requests.query())) {
      const snapshot = observations[0]?.snapshot;
      const options = snapshot === undefined ? this.freshness() : { ...strong, snapshot };
      const observation = yield* this.read(query, options);

      if (observation === undefined) {
        return;
      }

      observations.push(observation);
      yield* this.pause(world.chance.happens(0.02) ? 30 : 0.3);
      this.moveOn(0.1);
    }

    const parts = world.chance.happens(0.2)
      ? { conditions: requests.conditions(this.lastRead) }
      : requests.writes(this.lastRead);

    const claim = { contender: this.client, turnMs: world.chance.integer(10, 500) };

    yield* this.commit(world.chance.happens(0.1) ? { ...parts, claim } : parts, observations);
  }

  private *read(query: Query, options: ReadOptions): Task<Observation | undefined> {
    const answer = yield* wait<Answer<Observation>>((done) =>
      read(this.stage.world, this.machine, query, options, done),
    );

    if (!isSuccess(answer)) {
      this.moveOn();

      return undefined;
    }

    this.token = answer.snapshot;
    this.lastRead = answer;

    return answer;
  }

  private *commit(parts: Partial<CommitRequest>, observations: readonly Observation[]): Task {
    const { world } = this.stage;
    const protection = this.protection();
    const operation = world.transactions.begin({ ...parts, ...protection }, observations);
    const mayRetry = Object.keys(protection).length > 0;

    if (mayRetry && world.chance.happens(0.1)) {
      this.sendLateCopy((machine) => commit(world, machine, operation, () => {}));
    }

    for (let attempt = 1; attempt <= (mayRetry ? maxAttempts : 1); attempt += 1) {
      const answer = yield* wait<Answer<Committed>>((done) =>
        commit(world, this.machine, operation, done),
      );
      const isReplyLost = world.chance.happens(0.05);

      if (!isReplyLost && isSuccess(answer)) {
        this.token = answer.token;
        return;
      }

      if (
        this.stage.isOver ||
        (!isReplyLost && answer instanceof Failure && !isWorthRetrying(answer))
      ) {
        return;
      }

      this.moveOn();
      yield* this.pause(attempt);
    }
  }

  /** The ways to make a retry safe, and none. */
  private protection(): Partial<CommitRequest> {
    const { client, token: seen } = this;

    this.sequence += 1;

    const { sequence } = this;
    const requestId = { client, sequence, acknowledged: sequence - 1, seen };

    return this.stage.world.chance.pick([
      { requestId },
      { requestId },
      { idempotencyKey: `${client}/${sequence}` },
      {},
    ]);
  }
}

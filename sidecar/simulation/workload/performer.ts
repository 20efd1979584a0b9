import { Failure } from '../../base/failure.ts';
import type { Called } from '../../features/procedures/call-request.ts';
import { isWorthRetrying } from '../checkers/answers.ts';
import type { Performance } from '../checkers/performances.ts';
import { scripted, sourceOf } from '../checkers/scripted.ts';
import { App } from './app.ts';
import { type Answer, call, isSuccess, perform, register } from './calls.ts';
import { type Task, together, wait } from './task.ts';

const maxAttempts = 8;
/** Few, so that the sandbox finds most in its cache. */
const editions = 3;

/** Calls the scripted procedure in bursts, so that calls meet pending ones, and replaces it now and then. */
export class Performer extends App {
  private readonly client = this.stage.world.chance.id();
  private sequence = 0;
  private token = '';

  override *run(): Task {
    const { chance, scheduler } = this.stage.world;
    let isMissing = true;

    while (!this.stage.isOver) {
      yield* this.pause(2);
      this.moveOn(0.1);

      if (isMissing || chance.happens(0.02)) {
        isMissing = !isSuccess(yield* this.replace()) && isMissing;
      } else if (chance.happens(0.005)) {
        yield* this.remove();
        isMissing = true;
      }

      const acknowledged = this.sequence;
      const burst = chance.several(1, 4, () => this.begin(acknowledged));

      yield* together(
        scheduler,
        burst.map((performance) => this.pursue(performance)),
      );
    }
  }

  private replace(): Task<Answer<string>> {
    const source = sourceOf(this.stage.world.chance.integer(1, editions));

    return wait((done) => register(this.machine, scripted, source, done));
  }

  private remove(): Task<unknown> {
    return wait((done) =>
      call<undefined>(
        this.machine,
        (services, reply) => services.procedures.remove(scripted, reply),
        done,
      ),
    );
  }

  private begin(acknowledged: number): Performance {
    const { world, requests } = this.stage;
    const { client, token: seen } = this;
    const readOnly = world.chance.happens(0.1);

    this.sequence += 1;

    const { sequence } = this;
    const requestId = seen === '' ? undefined : { client, sequence, acknowledged, seen };

    return world.performances.begin({
      steps: requests.steps(readOnly),
      readOnly,
      maxWaitMs: world.chance.pick([0, 100, 500]),
      ...world.chance.pick([
        { requestId },
        { requestId },
        { idempotencyKey: `${client}/${sequence}` },
        {},
      ]),
    });
  }

  private *pursue(performance: Performance): Task {
    const { world } = this.stage;
    const { requestId, idempotencyKey } = performance.request;
    const mayRetry = requestId !== undefined || idempotencyKey !== '';

    if (mayRetry && world.chance.happens(0.1)) {
      this.sendLateCopy((machine) => perform(world, machine, performance, () => {}));
    }

    for (let attempt = 1; attempt <= (mayRetry ? maxAttempts : 1); attempt += 1) {
      const answer = yield* wait<Answer<Called>>((done) =>
        perform(world, this.machine, performance, done),
      );
      const isFinal = answer instanceof Failure ? !isWorthRetrying(answer) : answer !== undefined;

      this.token = isSuccess(answer) ? answer.token : this.token;

      if (this.stage.isOver || (isFinal && !world.chance.happens(0.05))) {
        return;
      }

      this.moveOn();
      yield* this.pause(attempt);
    }
  }
}

import { Failure } from '../../base/failure.ts';
import type { CallResult } from '../../features/procedures/call-request.ts';
import { isWorthRetrying } from '../checkers/answers.ts';
import type { ExpectedCall } from '../checkers/procedure-calls.ts';
import { scripted, sourceOf } from '../checkers/scripted.ts';
import { App } from './app.ts';
import { type CallAnswer, call, callProcedure, isSuccess, register } from './calls.ts';
import { type Coroutine, together, wait } from './coroutine.ts';

const maxAttempts = 8;
/** Kept low, so that the sandbox finds most editions in its cache. */
const editions = 3;

/**
 * Calls the scripted procedure in bursts, so that calls overlap with uncommitted ones, and
 * occasionally replaces or removes it.
 */
export class ProcedureApp extends App {
  private readonly client = this.context.world.random.id();
  private sequence = 0;
  private token = '';

  override *run(): Coroutine {
    const { random, scheduler } = this.context.world;
    let isMissing = true;

    while (!this.context.isOver) {
      yield* this.pause(2);
      this.switchMember(0.1);

      if (isMissing || random.happens(0.02)) {
        isMissing = !isSuccess(yield* this.replace()) && isMissing;
      } else if (random.happens(0.005)) {
        yield* this.remove();
        isMissing = true;
      }

      const acknowledged = this.sequence;
      const burst = random.several(1, 4, () => this.begin(acknowledged));

      yield* together(
        scheduler,
        burst.map((procedureCall) => this.callWithRetries(procedureCall)),
      );
    }
  }

  private replace(): Coroutine<CallAnswer<string>> {
    const source = sourceOf(this.context.world.random.integer(1, editions));

    return wait((done) => register(this.machine, scripted, source, done));
  }

  private remove(): Coroutine<unknown> {
    return wait((done) =>
      call<undefined>(
        this.machine,
        (services, reply) => services.procedures.remove(scripted, reply),
        done,
      ),
    );
  }

  private begin(acknowledged: number): ExpectedCall {
    const { world, requests } = this.context;
    const { client, token: seen } = this;
    const readOnly = world.random.happens(0.1);

    this.sequence += 1;

    const { sequence } = this;
    const requestId = seen === '' ? undefined : { client, sequence, acknowledged, seen };

    return world.procedureCalls.begin({
      steps: requests.steps(readOnly),
      readOnly,
      maxWaitMs: world.random.pick([0, 100, 500]),
      ...world.random.pick([
        { requestId },
        { requestId },
        { idempotencyKey: `${client}/${sequence}` },
        {},
      ]),
    });
  }

  private *callWithRetries(procedureCall: ExpectedCall): Coroutine {
    const { world } = this.context;
    const { requestId, idempotencyKey } = procedureCall.request;
    const mayRetry = requestId !== undefined || idempotencyKey !== '';

    if (mayRetry && world.random.happens(0.1)) {
      this.sendLateCopy((machine) => callProcedure(world, machine, procedureCall, () => {}));
    }

    for (let attempt = 1; attempt <= (mayRetry ? maxAttempts : 1); attempt += 1) {
      const answer = yield* wait<CallAnswer<CallResult>>((done) =>
        callProcedure(world, this.machine, procedureCall, done),
      );
      const isFinal = answer instanceof Failure ? !isWorthRetrying(answer) : answer !== undefined;

      this.token = isSuccess(answer) ? answer.token : this.token;

      if (this.context.isOver || (isFinal && !world.random.happens(0.05))) {
        return;
      }

      this.switchMember();
      yield* this.pause(attempt);
    }
  }
}

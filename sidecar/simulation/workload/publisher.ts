import type { Operation } from '../checkers/operation.ts';
import { App } from './app.ts';
import { commit } from './calls.ts';
import { type Coroutine, wait } from './coroutine.ts';

/** Publishes in bursts without waiting for answers, which is what tests per-sender order. */
export class Publisher extends App {
  override *run(): Coroutine {
    while (!this.context.isOver) {
      yield* this.pause(8);
      yield* this.burst();
      this.switchMember(0.3);
    }
  }

  private *burst(): Coroutine {
    const { world, requests } = this.context;
    const { machine } = this;
    const { running } = machine;
    let predecessor: Operation | undefined;
    let unanswered = 0;
    let drained = (): void => {};

    for (
      let left = world.random.integer(2, 12);
      left > 0 && machine.running === running;
      left -= 1
    ) {
      // A key write may need two phases or be held back, so later messages could overtake it.
      const mutations = world.random.happens(0.4) ? [requests.put()] : [];
      const operation = world.transactions.begin({ mutations, messages: [requests.message()] });

      operation.predecessor = predecessor;
      predecessor = operation;
      unanswered += 1;
      commit(world, machine, operation, () => {
        unanswered -= 1;
        drained();
      });
      yield* this.pause(0.02);
    }

    while (unanswered > 0) {
      yield* wait<void>((done) => {
        drained = (): void => {
          drained = (): void => {};
          done();
        };
      });
    }
  }
}

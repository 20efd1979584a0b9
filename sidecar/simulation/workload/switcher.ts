import { type OrderingName, orderingNames } from '../../base/options.ts';
import type { Order } from '../../services/contract.ts';
import { App, type Stage } from './app.ts';
import { type Answer, call, isSuccess } from './calls.ts';
import { sleep, type Task, wait } from './task.ts';

/** Asks for the run's first protocol until it gets it, and then for others at random. */
export class Switcher extends App {
  private readonly first: OrderingName;
  private readonly gapMs: number | undefined;

  constructor(stage: Stage, first: OrderingName, gapMs: number | undefined) {
    super(stage);
    this.first = first;
    this.gapMs = gapMs;
  }

  override *run(): Task {
    const { chance, scheduler } = this.stage.world;

    while (!this.stage.isOver && !isSuccess(yield* this.ask(this.first))) {
      yield* this.pause();
    }

    while (!this.stage.isOver && this.gapMs !== undefined) {
      yield* sleep(scheduler, chance.delay(this.gapMs));
      yield* this.ask(chance.pick(orderingNames));
    }
  }

  private *ask(ordering: OrderingName): Task<Answer<Order>> {
    this.moveOn();
    this.machine.note('is asked to switch', { ordering });

    return yield* wait<Answer<Order>>((done) =>
      call<Order>(
        this.machine,
        (services, reply) => services.switchOrdering(ordering, reply),
        done,
      ),
    );
  }
}

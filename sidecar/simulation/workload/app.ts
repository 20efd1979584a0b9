import type { Machine } from '../machine.ts';
import type { World } from '../world.ts';
import { type Coroutine, sleep } from './coroutine.ts';
import type { Requests } from './requests.ts';

const maxPauseMs = 3000;

/** What the apps of one run share. */
export interface WorkloadContext {
  readonly world: World;
  readonly requests: Requests;
  /** The mean wait between one call of an app and its next. */
  readonly paceMs: number;
  isOver: boolean;
}

/** A client of the group. It keeps to one member until a call fails, or switches at random. */
export abstract class App {
  protected readonly context: WorkloadContext;
  protected machine: Machine;

  constructor(context: WorkloadContext) {
    this.context = context;
    this.machine = context.world.random.pick(context.world.machines);
  }

  /** Ends once `context.isOver` is set and all of this app's calls have been answered. */
  abstract run(): Coroutine;

  protected *pause(factor = 1): Coroutine {
    const { world, paceMs } = this.context;

    yield* sleep(world.scheduler, Math.min(maxPauseMs, world.random.delay(factor * paceMs)));
  }

  /** Sends a duplicate later, as a client that timed out or a slow proxy might. */
  protected sendLateCopy(send: (machine: Machine) => void): void {
    const { random, scheduler, machines } = this.context.world;

    scheduler.after(random.logUniform(0.1, 8000), () => {
      if (!this.context.isOver) {
        send(random.pick(machines));
      }
    });
  }

  protected switchMember(probability = 1): void {
    const { random, machines } = this.context.world;

    if (random.happens(probability)) {
      this.machine = random.pick(machines);
    }
  }
}

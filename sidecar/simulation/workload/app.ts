import type { Machine } from '../machine.ts';
import type { World } from '../world.ts';
import type { Requests } from './requests.ts';
import { sleep, type Task } from './task.ts';

const maxPauseMs = 3000;

/** What the apps of one run share. */
export interface Stage {
  readonly world: World;
  readonly requests: Requests;
  /** The mean wait between one call of an app and its next. */
  readonly paceMs: number;
  isOver: boolean;
}

/** A client of the group. It stays with one sidecar until that fails it, or on a whim. */
export abstract class App {
  protected readonly stage: Stage;
  protected machine: Machine;

  constructor(stage: Stage) {
    this.stage = stage;
    this.machine = stage.world.chance.pick(stage.world.machines);
  }

  /** Ends once the stage is over, and all of this app's calls have been answered. */
  abstract run(): Task;

  protected *pause(factor = 1): Task {
    const { world, paceMs } = this.stage;

    yield* sleep(world.scheduler, Math.min(maxPauseMs, world.chance.delay(factor * paceMs)));
  }

  /** As from a client that timed out, or a proxy that held on to the request. */
  protected sendLateCopy(send: (machine: Machine) => void): void {
    const { chance, scheduler, machines } = this.stage.world;

    scheduler.after(chance.spread(0.1, 8000), () => {
      if (!this.stage.isOver) {
        send(chance.pick(machines));
      }
    });
  }

  protected moveOn(probability = 1): void {
    const { chance, machines } = this.stage.world;

    if (chance.happens(probability)) {
      this.machine = chance.pick(machines);
    }
  }
}

import type { Machine } from '../machine.ts';
import type { World } from '../world.ts';
import type { Budget } from './budget.ts';

/** What a fault is given. */
export interface Scene {
  readonly world: World;
  readonly budget: Budget;
  readonly victim: Machine;
  /** Ends the fault after a random time, or when everything is healed. */
  later(undo: () => void): void;
  /** Another of the run's faults, chosen at random. */
  strike(victim: Machine): void;
}

export type Fault = (scene: Scene) => void;

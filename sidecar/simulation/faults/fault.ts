import type { Machine } from '../machine.ts';
import type { World } from '../world.ts';
import type { FaultBudget } from './budget.ts';

/** What a fault is given. */
export interface FaultContext {
  readonly world: World;
  readonly budget: FaultBudget;
  readonly victim: Machine;
  /** Ends the fault after a random time, or when everything is healed. */
  later(undo: () => void): void;
  /** Another of the run's faults, chosen at random. */
  inject(victim: Machine): void;
}

export type Fault = (context: FaultContext) => void;

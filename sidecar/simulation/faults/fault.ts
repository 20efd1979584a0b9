import type { Machine } from '../machine.ts';
import type { World } from '../world.ts';
import type { FaultBudget } from './budget.ts';

/** What a fault is given. */
export interface FaultContext {
  readonly world: World;
  readonly budget: FaultBudget;
  readonly victim: Machine;
  /** Schedules `undo` for a random time, or for when the nemesis heals everything. */
  later(undo: () => void): void;
  /** Injects another of the run's faults, chosen at random. */
  inject(victim: Machine): void;
}

export type Fault = (context: FaultContext) => void;

import { Scenario } from '../../simulation/scenarios/testing/scenario.ts';
import type { StateCore } from '../../state/core.ts';

/** The core of a simulated member, with every feature's commands, actions and rows registered. */
export function coreWithFeatures(): StateCore {
  const [machine] = new Scenario({ founders: 1 }).form();

  return machine.parts.replica.machine.core;
}

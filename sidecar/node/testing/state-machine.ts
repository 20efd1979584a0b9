import { Script } from '../../simulation/scenarios/testing/script.ts';
import type { StateCore } from '../../state/core.ts';

/** The core of a simulated member, with every feature's commands, actions and rows registered. */
export function coreWithFeatures(): StateCore {
  const [machine] = new Script({ founders: 1 }).form();

  return machine.parts.replica.machine.core;
}

import { type AppCheckpointReader, AppCheckpointState } from '../features/app-checkpoints/state.ts';
import { installLeases } from '../features/leases/state.ts';
import { installLocks } from '../features/locks/state.ts';
import { installMerging } from '../features/merging/state.ts';
import { type ProcedureReader, ProcedureState } from '../features/procedures/state.ts';
import { installQueues } from '../features/queues/state.ts';
import { installSites } from '../features/sites/state.ts';
import type { StateCore } from '../state/core.ts';

/** What the features' services read of their replicated state, beyond the store itself. */
export interface FeatureStates {
  readonly procedures: ProcedureReader;
  readonly appCheckpoints: AppCheckpointReader;
}

/** Registers every feature's commands and actions with a state machine. */
export function installFeatures(core: StateCore): FeatureStates {
  const procedures = new ProcedureState(core);

  installLeases(core);
  installLocks(core);
  installQueues(core);

  // Sites come first. At a new epoch they note where the history stands, which merging then moves on.
  installSites(core, (budget) => merger.mergeOwn(budget));

  const merger = installMerging(core, procedures);

  return { procedures, appCheckpoints: new AppCheckpointState(core) };
}

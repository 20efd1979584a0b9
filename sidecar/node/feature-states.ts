import { type AppCheckpointReader, AppCheckpointState } from '../features/app-checkpoints/state.ts';
import { installLeaseReset } from '../features/leases/reset.ts';
import { installLeases } from '../features/leases/state.ts';
import { installLocks } from '../features/locks/state.ts';
import { installMerging } from '../features/merging/state.ts';
import { type ProcedureReader, ProcedureState } from '../features/procedures/state.ts';
import { installQueues } from '../features/queues/state.ts';
import { installSites } from '../features/sites/state.ts';
import type { StateCore } from '../state/core.ts';

/** The replicated state that the features' services read, other than the store itself. */
export interface FeatureStates {
  readonly procedures: ProcedureReader;
  readonly appCheckpoints: AppCheckpointReader;
}

/** Registers every feature's commands and actions with a state machine. */
export function installFeatures(core: StateCore): FeatureStates {
  const procedures = new ProcedureState(core);

  installLeases(core);
  installLeaseReset(core);
  installLocks(core);
  installQueues(core);

  // Sites must be installed before merging. When an epoch begins, sites record the history's
  // position, and merging's listener then advances it.
  installSites(core, (budget) => merger.mergeOwn(budget));

  const merger = installMerging(core, procedures);

  return { procedures, appCheckpoints: new AppCheckpointState(core) };
}

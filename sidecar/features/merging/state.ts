import type { StateCore } from '../../state/core.ts';
import { isPrimary } from '../../state/history/history-metadata.ts';
import { epochTagAt } from '../../state/history/reconstruction.ts';
import { detailsLevel } from '../../state/history/record-details.ts';
import { commitAt } from '../../state/outcome.ts';
import type { ProcedureRunner } from '../../state/procedure-runner.ts';
import { configureCommand, mergeCommand, resolutionCommand } from './commands.ts';
import { ConflictResolver } from './conflict-resolver.ts';
import { Merger } from './merger.ts';
import { resolveConflict } from './resolution.ts';

/** Registers the commands that merge diverged transactions, close conflicts and set merge rules. */
export function installMerging(
  core: Pick<StateCore, 'store' | 'writer' | 'commands' | 'history' | 'epochBegan' | 'counters'>,
  procedures: ProcedureRunner,
): Pick<Merger, 'mergeOwn'> {
  const { store, commands, history, epochBegan } = core;
  const { metadata, journal } = history;
  const merger = new Merger(core, new ConflictResolver(history, procedures));

  commands.register(mergeCommand, (merge, { budget }) => merger.merge(merge, budget));
  commands.register(resolutionCommand, (resolution) => resolveConflict(history, resolution));

  commands.register(configureCommand, ({ settings }) => {
    if (!journal.isOn) {
      journal.restartAt(store.revision);
    }

    metadata.merging = settings;

    return commitAt(store.revision);
  });

  // Transactions applied after `fork` may also be in diverged copies of the ended epoch. Those
  // copies will be merged, so mark the transactions as merged now to keep them from applying twice.
  epochBegan.listen((id, fork) => {
    if (history.featureLevel >= detailsLevel) {
      metadata.recoveredAt = store.revision;
      metadata.recoveries = (metadata.recoveries ?? 0) + 1;
      metadata.epochTags = {
        present: Number.parseInt(id.slice(0, 8), 16),
        former: epochTagAt(metadata),
      };
      metadata.isRestored = fork === undefined || metadata.isRestored;
    }

    if (fork === undefined || !isPrimary(metadata)) {
      return;
    }

    metadata.vouchedAfter = store.revision;

    if (!journal.covers(fork)) {
      merger.markReconstructedAsMerged(fork);
    }

    merger.markOwnAsMerged(fork);
  });

  return merger;
}

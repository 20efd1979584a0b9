import { ConflictResolver } from '../../features/merging/conflict-resolver.ts';
import { Merger } from '../../features/merging/state.ts';
import type { Registry } from '../../features/procedures/registry.ts';
import type { Directive, Order } from '../../features/sites/commands.ts';
import type { Adoption } from '../../features/sites/shipment.ts';
import { Site } from '../../features/sites/state.ts';
import type { Merge, Resolution } from '../../state/command.ts';
import { History } from '../../state/history/history.ts';
import { isPrimary } from '../../state/history/history-metadata.ts';
import { JournalWriter } from '../../state/history/journal-writer.ts';
import { type Abort, busy, commitAt, type Outcome } from '../../state/outcome.ts';
import type { StepBudget } from '../../state/step-budget.ts';
import type { Surroundings } from '../../state/transactions/certifier.ts';
import type { Duplicates } from '../../state/transactions/duplicates.ts';
import type { Store } from '../../storage/mvcc/store.ts';

/** The part of the state machine that deals with other histories. */
export class Annals {
  readonly history: History;
  readonly journalWriter: JournalWriter;
  readonly site: Site;

  private readonly merger: Merger;

  constructor(
    { counters, sandbox }: Surroundings,
    store: Store,
    duplicates: Duplicates,
    registry: Registry,
  ) {
    this.history = new History(store, duplicates);
    this.journalWriter = new JournalWriter(this.history);
    this.site = new Site(this.history, counters);
    this.merger = new Merger(
      this.history,
      new ConflictResolver(this.history, sandbox, registry),
      counters,
    );
  }

  apply(command: Merge | Resolution | Adoption | Directive, budget: StepBudget): Outcome {
    const { store } = this.history;

    switch (command.kind) {
      case 'merge':
        return this.merger.merge(command, budget);
      case 'resolution':
        return this.merger.resolve(command);
      case 'adoption':
        return this.site.adopt(command) ? commitAt(store.revision) : busy;
      case 'directive':
        return this.obey(command.order, budget) ?? commitAt(store.revision);
    }
  }

  /** Names the epoch and the view of the entries that follow. */
  noteReign(epochId = '', view = 0): void {
    this.journalWriter.reign = `${epochId} ${view}`;
    this.history.coordination.epochId = epochId;
  }

  /** All that was applied after `fork` may be in the ended epoch's copies too. A restore has none. */
  beginEpoch(id: string, fork: number | undefined): void {
    const { historyMetadata, store, journal } = this.history;

    if (fork === undefined) {
      this.site.unlink();
      return;
    }

    this.site.beginEpoch(id, fork);

    if (isPrimary(historyMetadata)) {
      historyMetadata.vouchedAfter = store.revision;

      if (!journal.covers(fork)) {
        this.merger.vouchForTraces(fork);
      }

      this.merger.vouchAfter(fork);
    }
  }

  private obey(order: Order, budget: StepBudget): Abort | undefined {
    const { historyMetadata, journal, store } = this.history;

    switch (order.to) {
      case 'configure':
        if (!journal.isOn) {
          journal.restartAt(store.revision);
        }

        historyMetadata.merging = order.settings;

        return undefined;
      case 'link':
        return this.site.link(order.settings, order.id);
      case 'proceed':
        if (isPrimary(historyMetadata)) {
          this.merger.mergeOwn(budget);
        } else {
          this.site.proceed();
        }

        return undefined;
      default: {
        const wasPrimary = isPrimary(historyMetadata);
        const refusal = this.site.obey(order);

        if (wasPrimary && !isPrimary(historyMetadata)) {
          historyMetadata.deposedAt = store.revision;
        }

        return refusal;
      }
    }
  }
}

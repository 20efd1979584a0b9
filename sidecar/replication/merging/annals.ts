import type { Store } from '../../store/store.ts';
import type { Surroundings } from '../arbiter.ts';
import type { Merge, Resolution } from '../command.ts';
import type { Duplicates } from '../duplicates.ts';
import { type Abort, busy, commitAt, type Outcome } from '../outcome.ts';
import type { Registry } from '../procedures/registry.ts';
import type { StepBudget } from '../procedures/step-budget.ts';
import type { Adoption } from '../sites/adoption.ts';
import type { Directive, Order } from '../sites/directive.ts';
import { Site } from '../sites/site.ts';
import { History } from './history.ts';
import { Merger } from './merger.ts';
import { Referee } from './referee.ts';
import { Scribe } from './scribe.ts';
import { isPrimary } from './standing.ts';

/** The part of the state machine that deals with other histories. */
export class Annals {
  readonly history: History;
  readonly scribe: Scribe;
  readonly site: Site;

  private readonly merger: Merger;

  constructor(
    { counters, sandbox }: Surroundings,
    store: Store,
    duplicates: Duplicates,
    registry: Registry,
  ) {
    this.history = new History(store, duplicates);
    this.scribe = new Scribe(this.history);
    this.site = new Site(this.history, counters);
    this.merger = new Merger(this.history, new Referee(this.history, sandbox, registry), counters);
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
    this.scribe.reign = `${epochId} ${view}`;
    this.history.coordination.epochId = epochId;
  }

  /** All that was applied after `fork` may be in the ended epoch's copies too. A restore has none. */
  beginEpoch(id: string, fork: number | undefined): void {
    const { standing, store, journal } = this.history;

    if (fork === undefined) {
      this.site.unlink();
      return;
    }

    this.site.beginEpoch(id, fork);

    if (isPrimary(standing)) {
      standing.vouchedAfter = store.revision;

      if (!journal.covers(fork)) {
        this.merger.vouchForTraces(fork);
      }

      this.merger.vouchAfter(fork);
    }
  }

  private obey(order: Order, budget: StepBudget): Abort | undefined {
    const { standing, journal, store } = this.history;

    switch (order.to) {
      case 'configure':
        if (!journal.isOn) {
          journal.restartAt(store.revision);
        }

        standing.merging = order.settings;

        return undefined;
      case 'link':
        return this.site.link(order.settings, order.id);
      case 'proceed':
        if (isPrimary(standing)) {
          this.merger.mergeOwn(budget);
        } else {
          this.site.proceed();
        }

        return undefined;
      default: {
        const wasPrimary = isPrimary(standing);
        const refusal = this.site.obey(order);

        if (wasPrimary && !isPrimary(standing)) {
          standing.deposedAt = store.revision;
        }

        return refusal;
      }
    }
  }
}

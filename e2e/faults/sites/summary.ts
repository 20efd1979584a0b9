import { increment, list } from '../summary.ts';
import { mayBeGivenUp } from './audit/promises.ts';
import { isAcknowledged } from './records.ts';
import type { SitesResult } from './round.ts';

/** Counts of what the rounds with sites covered, to show how much a pass proves. */
export class SitesSummary {
  readonly #operations = new Map<string, number>();
  readonly #faults = new Map<string, number>();
  readonly #acknowledged = new Map<string, number>();
  readonly #conflicts = new Map<string, number>();
  #excused = 0;

  add({ events, phases }: SitesResult): void {
    for (const { kind, name } of events.filter((event) => event.kind !== 'request')) {
      increment(kind === 'fault' ? this.#faults : this.#operations, name);
    }

    for (const { transactions, operations } of phases) {
      for (const transaction of transactions.filter(isAcknowledged)) {
        increment(this.#acknowledged, transaction.kind);
        this.#excused += Number(mayBeGivenUp(transaction, operations));
      }
    }

    for (const { cause } of phases.at(-1)?.after[0]?.conflicts ?? []) {
      increment(this.#conflicts, cause);
    }
  }

  toString(): string {
    const total = [...this.#acknowledged.values()].reduce((sum, count) => sum + count, 0);

    return [
      `Operations that took effect: ${list(this.#operations)}`,
      `Faults: ${list(this.#faults)}`,
      `Acknowledged transactions: ${total} (${list(this.#acknowledged)})`,
      `Of those, a reset, restore or rebuild was allowed to give up: ${this.#excused}`,
      `Conflicts: ${list(this.#conflicts)}`,
    ].join('\n');
  }
}

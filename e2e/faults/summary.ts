import type { RoundResult } from './round.ts';

/**
 * Counts of the faults, operations and protocols that the rounds covered, to show how much a pass
 * proves.
 */
export class RunSummary {
  readonly #faults = new Map<string, number>();
  readonly #operations = new Map<string, number>();
  readonly #protocols = new Map<string, number>();

  add({ faultLog, histories, protocols }: RoundResult): void {
    for (const { fault } of faultLog) {
      increment(this.#faults, fault);
    }

    for (const protocol of protocols) {
      increment(this.#protocols, protocol);
    }

    for (const { name, operations } of histories) {
      for (const operation of operations) {
        increment(this.#operations, operation.return === null ? 'left open' : kindOf(name));
      }
    }
  }

  toString(): string {
    return [
      `Operations: ${list(this.#operations)}`,
      `Faults: ${list(this.#faults)}`,
      `Rounds under each protocol: ${list(this.#protocols)}`,
    ].join('\n');
  }
}

export function kindOf(historyName: string): string {
  return historyName.replace(/-\d+$/, '');
}

export function increment(counts: Map<string, number>, name: string): void {
  counts.set(name, (counts.get(name) ?? 0) + 1);
}

export function list(counts: ReadonlyMap<string, number>): string {
  return [...counts]
    .sort()
    .map(([name, count]) => `${name} ${count}`)
    .join(', ');
}

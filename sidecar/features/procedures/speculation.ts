/**
 * Local speculation, from "Speculative Client Execution in Deferred Update Replication" (X-DUR).
 *
 * Calls on one member that use the same keys would abort each other, even though they run one by
 * one and the log keeps their order. So each call reads the uncommitted writes of earlier ones.
 * Every such value becomes a condition of its transaction, which commits only if the value is there
 * by then. A mistake in this file can therefore cost speed, but not correctness.
 */

import type { Key } from '../../base/key.ts';
import type { StoreReader } from '../../state/store-reader.ts';
import {
  type SpeculativeLookup,
  speculativeWrites,
} from '../../state/transactions/speculative-values.ts';
import type { Execution } from './execution.ts';

/** A run whose transaction has been sent to the log and has no outcome yet. */
export interface SpeculativeRun {
  readonly writes: ReadonlyMap<Key, Buffer | null>;
  readonly bytes: number;
  /** The later runs that read one of its writes. */
  readonly dependants: SpeculativeRun[];
  isWithdrawn: boolean;
}

export class Speculation {
  private readonly maxBytes: number;
  /** The pending writers of each key, oldest first. */
  private readonly writers = new Map<Key, SpeculativeRun[]>();
  private bytes = 0;

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  readonly guess: SpeculativeLookup = (key) => this.writers.get(key)?.at(-1)?.writes.get(key);

  /**
   * Makes a run's writes visible to later runs. Returns undefined if the memory limit is reached.
   */
  add(store: StoreReader, { transaction, bytes }: Execution): SpeculativeRun | undefined {
    if (this.bytes + bytes > this.maxBytes) {
      return undefined;
    }

    const writes = speculativeWrites(store, transaction.mutations, this.guess);
    const run: SpeculativeRun = { writes, bytes, dependants: [], isWithdrawn: false };

    for (const { key } of transaction.conditions) {
      this.writers.get(key)?.at(-1)?.dependants.push(run);
    }

    for (const key of writes.keys()) {
      const writers = this.writers.get(key) ?? [];

      writers.push(run);
      this.writers.set(key, writers);
    }

    this.bytes += bytes;

    return run;
  }

  /**
   * Withdraws a run that has its outcome. If it did not commit, the runs that depend on it will
   * fail too, so their writes are withdrawn as well.
   */
  settle(run: SpeculativeRun, hasCommitted: boolean): void {
    const toWithdraw = [run];

    for (let next = toWithdraw.pop(); next !== undefined; next = toWithdraw.pop()) {
      if (!next.isWithdrawn) {
        this.withdraw(next);

        for (const dependant of hasCommitted ? [] : next.dependants) {
          toWithdraw.push(dependant);
        }
      }
    }
  }

  private withdraw(run: SpeculativeRun): void {
    run.isWithdrawn = true;
    this.bytes -= run.bytes;

    for (const key of run.writes.keys()) {
      const writers = this.writers.get(key) as SpeculativeRun[];

      writers.splice(writers.indexOf(run), 1);

      if (writers.length === 0) {
        this.writers.delete(key);
      }
    }
  }
}

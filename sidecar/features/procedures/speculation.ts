/**
 * Local speculation, from "Speculative Client Execution in Deferred Update Replication" (X-DUR).
 *
 * Calls on one member that want the same keys would abort each other, though they run one by one and
 * the log keeps their order. So each reads the pending writes of those before it. It commits only if
 * they have, since what it read of them is a condition of its own transaction. That makes this file a
 * matter of speed alone.
 */

import type { Key } from '../../base/key.ts';
import type { StoreReader } from '../../state/store-reader.ts';
import {
  type SpeculativeLookup,
  speculativeWrites,
} from '../../state/transactions/speculative-values.ts';
import type { Execution } from './execution.ts';

/** An execution on its way to the log. */
export interface Speculated {
  readonly writes: ReadonlyMap<Key, Buffer | null>;
  readonly bytes: number;
  /** Those that read one of its writes. */
  readonly dependants: Speculated[];
  isWithdrawn: boolean;
}

export class Speculation {
  private readonly maxBytes: number;
  /** The pending writers of each key, oldest first. */
  private readonly writers = new Map<Key, Speculated[]>();
  private bytes = 0;

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  readonly guess: SpeculativeLookup = (key) => this.writers.get(key)?.at(-1)?.writes.get(key);

  /** Undefined if there is no room for it. */
  add(store: StoreReader, { transaction, bytes }: Execution): Speculated | undefined {
    if (this.bytes + bytes > this.maxBytes) {
      return undefined;
    }

    const writes = speculativeWrites(store, transaction.mutations, this.guess);
    const speculated: Speculated = { writes, bytes, dependants: [], isWithdrawn: false };

    for (const { key } of transaction.conditions) {
      this.writers.get(key)?.at(-1)?.dependants.push(speculated);
    }

    for (const key of writes.keys()) {
      const writers = this.writers.get(key) ?? [];

      writers.push(speculated);
      this.writers.set(key, writers);
    }

    this.bytes += bytes;

    return speculated;
  }

  /** If it has not committed, all that rests on it is doomed too, and must not be read any more. */
  settle(speculated: Speculated, hasCommitted: boolean): void {
    const doomed = [speculated];

    for (let next = doomed.pop(); next !== undefined; next = doomed.pop()) {
      if (!next.isWithdrawn) {
        this.withdraw(next);

        for (const dependant of hasCommitted ? [] : next.dependants) {
          doomed.push(dependant);
        }
      }
    }
  }

  private withdraw(speculated: Speculated): void {
    speculated.isWithdrawn = true;
    this.bytes -= speculated.bytes;

    for (const key of speculated.writes.keys()) {
      const writers = this.writers.get(key) as Speculated[];

      writers.splice(writers.indexOf(speculated), 1);

      if (writers.length === 0) {
        this.writers.delete(key);
      }
    }
  }
}

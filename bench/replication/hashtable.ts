/**
 * The hashtable of "Model-Driven Comparison of State-Machine-based and Deferred-Update Replication
 * Schemes" and "Make the Leader Work: Executive Deferred Update Replication". It is kept half full.
 * A query gets 100 keys. An update gets some, and then inserts or removes a few of them.
 */

import { randomIndex } from '../../cli/commands/bench/data.ts';
import {
  expectEqual,
  type Form,
  inForm,
  putAll,
  type Scenario,
  type WorkloadTransaction,
} from './scenario.ts';

const readsOfQuery = 100;

export interface HashtableOptions {
  readonly form: Form;
  readonly size: number;
  /** The keys that an update reads. */
  readonly reads: number;
  readonly writes: number;
  readonly updateShare: number;
}

const visit: WorkloadTransaction<[string, number[], number]> = async (
  tx,
  [prefix, slots, writes],
) => {
  const values = await tx.getMany(slots.map((slot) => `${prefix}slot/${slot}`));

  for (let at = 0; at < writes; at += 1) {
    const key = `${prefix}slot/${slots[at]}`;

    if (values[at] === undefined) {
      tx.put(key, String(slots[at]));
    } else {
      tx.delete(key);
    }

    tx.add(`${prefix}count`, values[at] === undefined ? 1 : -1);
  }

  return values.filter(Boolean).length;
};

/** Updates also keep a count of the elements, which a lost or stale update would make wrong. */
export function hashtable({ form, size, reads, writes, updateShare }: HashtableOptions): Scenario {
  const updates = `${100 * updateShare}% updates of ${reads} reads and ${writes} writes`;

  return {
    name: `Hashtable: ${size} slots; ${updates}; ${form}`,
    inFlight: 16,
    async open(db, prefix) {
      const run = await inForm(db, form, visit);
      const filled = Array.from({ length: size / 2 }, (_, at) => String(2 * at));

      await putAll(
        db,
        filled.map((slot) => [`${prefix}slot/${slot}`, slot]),
      );
      await db.put(`${prefix}count`, String(filled.length));

      return {
        operate(through) {
          const isUpdate = Math.random() < updateShare;
          const slots = new Set<number>();

          while (slots.size < (isUpdate ? reads : readsOfQuery)) {
            slots.add(randomIndex(size));
          }

          return run(through, [prefix, [...slots], isUpdate ? writes : 0], !isUpdate);
        },
        async check(through) {
          let elements = 0;

          for await (const { key, value } of through.scan({ prefix: `${prefix}slot/` })) {
            elements += String(key) === `${prefix}slot/${value}` ? 1 : Number.NaN;
          }

          expectEqual('the elements', elements, Number(await through.get(`${prefix}count`)));
        },
      };
    },
  };
}

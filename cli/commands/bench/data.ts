/** The keys and values of the workloads: how they are made, checked and removed. */

import { randomBytes } from 'node:crypto';
import type { Bytes, Database, Item } from '../../../client/index.ts';
import { withClient } from './trial.ts';

const filler = randomBytes(256);
const keysPerCommit = 500;
const commitsInFlight = 4;
const keysPerDelete = 10_000;

/** Distinct keys in scattered order, since ascending keys are an LSM tree's best case. */
export function keyAt(prefix: string, index: number): string {
  const bits = Math.imul(index, 0x9e3779b1);

  // Formatted in 16-bit halves, since `toString` takes a slow path for numbers beyond V8's small
  // integers.
  return prefix + (bits >>> 16).toString(16) + (bits & 0xffff).toString(16).padStart(4, '0');
}

export function valueAt(index: number): Buffer {
  const value = Buffer.from(filler);

  value.writeUInt32BE(index);

  return value;
}

export function randomIndex(count: number): number {
  return Math.floor(Math.random() * count);
}

export async function readRandomKey(db: Database, prefix: string, count: number): Promise<void> {
  const index = randomIndex(count);
  const value = await db.get(keyAt(prefix, index));

  if (value?.readUInt32BE() !== index) {
    throw new Error(`Read a wrong value at ${keyAt(prefix, index)}`);
  }
}

/** Writes the keys with indexes in `[from, to)`. */
export async function fill(
  db: Database,
  prefix: string,
  [from, to]: readonly [number, number],
  makeValue: (index: number) => Bytes = valueAt,
): Promise<void> {
  let next = from;

  const write = async (): Promise<void> => {
    while (next < to) {
      const first = next;

      next = Math.min(to, first + keysPerCommit);
      await db.commit(
        Array.from({ length: next - first }, (_, offset) => ({
          put: keyAt(prefix, first + offset),
          value: makeValue(first + offset),
        })),
      );
    }
  };

  await Promise.all(Array.from({ length: commitsInFlight }, write));
}

/**
 * Sums `weigh` over each member's local copy of the keys, and throws unless each sum is `expected`.
 */
export async function checkCopies(
  { endpoints, prefix }: { readonly endpoints: readonly string[]; readonly prefix: string },
  expected: number,
  weigh: (item: Item) => number,
): Promise<void> {
  const { snapshot } = await withClient(endpoints, (db) => db.getItems([]));

  for (const endpoint of endpoints) {
    await withClient([endpoint], async (db) => {
      let sum = 0;

      for await (const item of db.scan({ prefix, consistency: 'local', atLeast: snapshot })) {
        sum += weigh(item);
      }

      if (sum !== expected) {
        throw new Error(`The data at ${endpoint} is wrong: it comes to ${sum}, not ${expected}`);
      }
    });
  }
}

export function checkPuts(place: Parameters<typeof checkCopies>[0], count: number): Promise<void> {
  return checkCopies(place, count, ({ key, value }) => {
    const index = value.readUInt32BE();
    const isIntact = String(key) === keyAt(place.prefix, index) && value.equals(valueAt(index));

    return index < count && isIntact ? 1 : Number.NaN;
  });
}

/** Deletes the keys in batches, since one transaction may delete only a limited number. */
export async function removeAll(db: Database, prefix: string): Promise<void> {
  let keys = 0;

  for await (const { key } of db.scan({ prefix })) {
    keys += 1;

    if (keys % keysPerDelete === 0) {
      await db.deleteRange({ prefix, end: key });
    }
  }

  await db.deleteRange({ prefix });
}

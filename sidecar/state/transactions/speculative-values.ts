import type { Key } from '../../base/key.ts';
import { contentOf } from '../../storage/mvcc/record.ts';
import type { StoreReader } from '../store-reader.ts';
import { integerIn } from './effects.ts';
import type { Mutation } from './transaction.ts';

/**
 * The value that a key is expected to have once pending transactions have been applied. Null means
 * deleted, and undefined means that the store's value should be used.
 */
export type SpeculativeLookup = (key: Key) => Buffer | null | undefined;

/** The values that the mutations would write after all pending ones. Ignores range deletes. */
export function speculativeWrites(
  store: StoreReader,
  mutations: readonly Mutation[],
  pending: SpeculativeLookup,
): Map<Key, Buffer | null> {
  const writes = new Map<Key, Buffer | null>();

  const valueAt = (key: Key): Buffer | undefined => {
    const speculative = writes.has(key) ? writes.get(key) : pending(key);
    const record = speculative === undefined ? store.latest(key) : undefined;

    return speculative ?? (record && contentOf(record));
  };

  for (const mutation of mutations) {
    if (mutation.kind === 'add') {
      const sum = (integerIn(valueAt(mutation.key)) ?? 0n) + mutation.delta;

      writes.set(mutation.key, Buffer.from(String(sum), 'latin1'));
    } else if (mutation.kind !== 'delete-range') {
      writes.set(mutation.key, mutation.kind === 'put' ? mutation.value : null);
    }
  }

  return writes;
}

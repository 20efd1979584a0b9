import type { Key } from '../../base/key.ts';
import { contentOf } from '../../storage/mvcc/record.ts';
import type { StoreReader } from '../store-reader.ts';
import { integerIn } from './effects.ts';
import type { Mutation } from './transaction.ts';

/** What a key is expected to hold once what is pending has been applied. Null is no value. */
export type SpeculativeLookup = (key: Key) => Buffer | null | undefined;

/** What each key would hold if the mutations followed all that is pending. Range deletes are left out. */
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

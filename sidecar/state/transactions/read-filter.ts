/**
 * A Bloom filter in place of the keys that a transaction read, as in D2STM. It has no false
 * negatives, so it can cause a needless abort but never hide a conflict. Every key written since
 * the snapshot is tested against it, so its false-positive rate is far below that of the store's
 * filters: about 1 in 100,000. Filters are stored in the log, so their layout and hashing must not
 * change.
 */

import type { Key } from '../../base/key.ts';
import { hashOf } from '../../storage/lsm/filter.ts';

const bytesPerKey = 3;
const minBytes = 16;
const probes = 16;

export function buildReadFilter(keys: readonly Key[]): Buffer {
  const filter = Buffer.alloc(Math.max(minBytes, keys.length * bytesPerKey));

  for (const key of keys) {
    everyBit(filter, key, (at, mask) => {
      filter[at] = (filter[at] as number) | mask;

      return true;
    });
  }

  return filter;
}

export function mayHaveRead(filter: Buffer, key: Key): boolean {
  return everyBit(filter, key, (at, mask) => ((filter[at] as number) & mask) !== 0);
}

function everyBit(filter: Buffer, key: Key, test: (at: number, mask: number) => boolean): boolean {
  const stride = hashOf(key, 1) | 1;

  for (let probe = 0, state = hashOf(key); probe < probes; probe += 1) {
    const bit = (state >>> 0) % (8 * filter.length);

    if (!test(bit >>> 3, 1 << (bit & 7))) {
      return false;
    }

    state = (Math.imul(state, 0x9e3779b1) + stride) | 0;
    state ^= state >>> 15;
  }

  return true;
}

/**
 * A radix sort for flushing a memtable. It avoids comparing keys, since calling a function on two
 * strings scattered over the heap is most of what a checkpoint would cost. A few bytes of each key
 * are packed into a number with the key's index, and the runtime sorts the numbers. Keys that tie
 * are sorted on their next few bytes.
 */

import { assert } from '../../base/assert.ts';
import type { Key } from '../../base/key.ts';

const bytesPerDigit = 3;
/** A byte has 256 values, and the end of a key comes before them all. */
const radix = 257;
/** A digit and an index must fit together in the 53 bits of a number. */
const maxKeys = 2 ** 28;
/** For this many keys or fewer, comparing is quicker. */
const maxCompared = 8;
/** Replaces the index of a key that is written again later. */
const superseded = 2 ** 32 - 1;

/** The index of each key's last occurrence, in ascending order of keys. */
export function lastOfEachKey(keys: readonly Key[]): Uint32Array {
  assert(keys.length <= maxKeys, 'an index fits beside a digit');

  const order = new Uint32Array(keys.length);
  const packed = new Float64Array(keys.length);
  const unsorted = [{ from: 0, to: keys.length, depth: 0 }];

  for (let index = 0; index < keys.length; index += 1) {
    order[index] = index;
  }

  for (let part = unsorted.pop(); part !== undefined; part = unsorted.pop()) {
    const { from, to } = part;

    if (to - from <= maxCompared) {
      sortByComparing(keys, order, from, to);
      continue;
    }

    const depth = sharedLength(keys, order, part);

    for (let at = from; at < to; at += 1) {
      const index = order[at] as number;

      packed[at] = digitOf(keys[index] as Key, depth) * maxKeys + index;
    }

    packed.subarray(from, to).sort();

    for (let at = from; at < to; ) {
      const first = at;
      const digit = Math.floor((packed[at] as number) / maxKeys);

      for (; at < to && (packed[at] as number) < (digit + 1) * maxKeys; at += 1) {
        order[at] = (packed[at] as number) - digit * maxKeys;
      }

      if (at - first === 1) {
        continue;
      }

      // Keys that tie, and end within the digit, are equal.
      if (digit % radix === 0) {
        order.fill(superseded, first, at - 1);
      } else {
        unsorted.push({ from: first, to: at, depth: depth + bytesPerDigit });
      }
    }
  }

  return withoutSuperseded(order);
}

function withoutSuperseded(order: Uint32Array): Uint32Array {
  let kept = 0;

  for (const index of order) {
    if (index !== superseded) {
      order[kept++] = index;
    }
  }

  return order.subarray(0, kept);
}

/** How many bytes all keys of a part have in common, given that it is at least `depth`. */
function sharedLength(
  keys: readonly Key[],
  order: Uint32Array,
  { from, to, depth }: { from: number; to: number; depth: number },
): number {
  const first = keys[order[from] as number] as Key;
  let shared = first.length;

  for (let at = from + 1; at < to && shared > depth; at += 1) {
    const key = keys[order[at] as number] as Key;
    const most = Math.min(shared, key.length);

    shared = depth;

    while (shared < most && key.charCodeAt(shared) === first.charCodeAt(shared)) {
      shared += 1;
    }
  }

  return shared;
}

function digitOf(key: Key, depth: number): number {
  let digit = 0;

  for (let at = depth; at < depth + bytesPerDigit; at += 1) {
    digit = digit * radix + (at < key.length ? key.charCodeAt(at) + 1 : 0);
  }

  return digit;
}

function sortByComparing(keys: readonly Key[], order: Uint32Array, from: number, to: number): void {
  for (let next = from + 1; next < to; next += 1) {
    const index = order[next] as number;
    let at = next;

    for (; at > from && (keys[order[at - 1] as number] as Key) > (keys[index] as Key); at -= 1) {
      order[at] = order[at - 1] as number;
    }

    order[at] = index;
  }

  for (let at = from + 1; at < to; at += 1) {
    if (keys[order[at - 1] as number] === keys[order[at] as number]) {
      order[at - 1] = superseded;
    }
  }
}

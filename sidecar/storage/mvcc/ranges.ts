import { higher, type Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import { firstIndexWhere } from '../../base/queue.ts';
import type { Range } from '../lsm/pairs.ts';

export { type Range, successor } from '../lsm/pairs.ts';

/** Above every key that is allowed. */
export const endOfKeys: Key = '\xff'.repeat(limits.maxKeyBytes + 1);

export const allKeys: Range = { start: '', end: endOfKeys };

/** The keys that lie between the bounds and have the prefix. An empty string sets no condition. */
export function rangeOf(start: Key, end: Key, prefix: Key): Range {
  const prefixEnd = endOfPrefix(prefix);

  return {
    start: higher(start, prefix),
    end: end !== '' && end < prefixEnd ? end : prefixEnd,
  };
}

export function includes({ start, end }: Range, key: Key): boolean {
  return start <= key && key < end;
}

/** A test for being in any of the ranges, in logarithmic time. */
export function unionOf(ranges: readonly Range[]): (key: Key) => boolean {
  const disjoint: { start: Key; end: Key }[] = [];

  for (const { start, end } of ranges.toSorted((left, right) =>
    left.start < right.start ? -1 : 1,
  )) {
    const last = disjoint.at(-1);

    if (last !== undefined && start <= last.end) {
      last.end = higher(last.end, end);
    } else if (start < end) {
      disjoint.push({ start, end });
    }
  }

  return (key): boolean => {
    const range =
      disjoint[firstIndexWhere(disjoint.length, (at) => (disjoint[at] as Range).end > key)];

    return range !== undefined && range.start <= key;
  };
}

function endOfPrefix(prefix: Key): Key {
  let last = prefix.length - 1;

  while (last >= 0 && prefix[last] === '\xff') {
    last -= 1;
  }

  return last < 0
    ? endOfKeys
    : prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1);
}

/** Builds the replies to reads, within the limits on their size. */

import { Failure } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { Pair } from '../../storage/lsm/pairs.ts';
import { type Range, successor } from '../../storage/mvcc/ranges.ts';
import { contentOf, revisionOf } from '../../storage/mvcc/record.ts';
import { atMost, checkKey } from '../requests/checks.ts';
import { checked } from '../requests/rejection.ts';
import type { Tokens } from '../requests/tokens.ts';
import type { Item, ScanPage } from './read-request.ts';

/** An upper bound on the size of an item's version and framing in a reply. */
const itemOverheadBytes = 56;
const nothing = Buffer.alloc(0);

export const scanRequestBytes: number = 3 * limits.maxKeyBytes;

/** Checks the keys of a read, and returns the bytes that they take in the reply. */
export function checkKeys(keys: readonly Key[]): number | Failure {
  return checked(() => {
    atMost(keys.length, limits.maxOperations, 'A read', 'keys');

    return keys.reduce((sum, key) => sum + checkKey(key).length + itemOverheadBytes, 0);
  });
}

export function itemsOf(
  tokens: Tokens,
  keys: readonly Key[],
  keyBytes: number,
  read: (key: Key) => Buffer | undefined,
): Item[] | Failure {
  const items: Item[] = [];
  let bytes = keyBytes;

  for (const key of keys) {
    const item = itemOf(tokens, key, read(key));

    items.push(item);
    bytes += item.value.length;

    if (bytes > limits.maxReplyBytes) {
      const message = `The reply would pass ${limits.maxReplyBytes} bytes. Ask for fewer keys.`;

      return new Failure('LIMIT_EXCEEDED', message);
    }
  }

  return items;
}

export function pageOf(
  tokens: Tokens,
  pairs: Iterable<Pair>,
  { limit, maxBytes }: { limit: number; maxBytes: number },
  snapshot: string,
): ScanPage {
  const items: Item[] = [];
  let bytes = 0;
  let more = false;

  for (const [key, record] of pairs) {
    more = bytes >= maxBytes;

    if (more || items.push(itemOf(tokens, key, record)) >= limit) {
      break;
    }

    bytes += key.length + record.length + itemOverheadBytes;
  }

  return { items, more, snapshot };
}

/** The part of the range that remains after a page whose `more` is true. */
export function rangeAfter({ items }: ScanPage, range: Range, reverse: boolean): Range {
  const { key } = items.at(-1) as Item;

  return reverse ? { ...range, end: key } : { ...range, start: successor(key) };
}

function itemOf(tokens: Tokens, key: Key, record: Buffer | undefined): Item {
  return record === undefined
    ? { key, value: nothing, version: '' }
    : { key, value: contentOf(record), version: tokens.ofRevision(revisionOf(record)) };
}

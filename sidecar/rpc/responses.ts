/** Converts the core's results into gRPC messages. */

import type * as wire from '../../proto/generated/quorate/v1/store.ts';
import type { Key } from '../base/key.ts';
import { KiB } from '../base/limits.ts';
import type { Item, Items, ScanPage } from '../shard/requests/read-request.ts';

/**
 * Only larger responses count against `maxUnsentReadBytes`. A smaller one costs less than its call
 * does, so it is sent even when callers that do not read have used up that limit.
 */
export const largeAnswerBytes: number = 4 * KiB;

export function toGetResponse({ items, snapshot }: Items): wire.GetResponse {
  return { items: items.map(toItem), snapshot };
}

export function toScanResponse({ items, snapshot, more }: ScanPage): wire.ScanResponse {
  return { items: items.map(toItem), snapshot, more };
}

export function withPrefixBytes<Holder extends { prefix: Key }>(
  holder: Holder,
): Omit<Holder, 'prefix'> & { prefix: Buffer } {
  return { ...holder, prefix: toBytes(holder.prefix) };
}

export function toBytes(key: Key): Buffer {
  return Buffer.from(key, 'latin1');
}

function toItem({ key, value, version }: Item): wire.Item {
  return { key: toBytes(key), value, version };
}

/** One watch, as its reader sees it. */

import { Failure } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import type { Shard } from '../../shard/shard.ts';
import type { SelectiveFeed } from '../../shard/subscriptions/stream-feed.ts';
import type { StreamEvent } from '../../storage/mvcc/stream-format.ts';
import type { Watch, Watches } from './watches.ts';

const minProgressMs = 1000;
/** So that quiet watches together cost little, however many they are. */
const progressMsPerWatch = 5;

const nothing = Buffer.alloc(0);

export interface KeyChange {
  readonly key: Key;
  readonly value: Buffer;
  readonly deleted: boolean;
  readonly version: string;
  readonly token: string;
}

export function watchFeed(
  shard: Shard,
  watches: Watches,
  watch: Watch,
  release: () => void,
): SelectiveFeed<KeyChange> {
  const present = (event: StreamEvent): KeyChange => ({
    key: event.key,
    value: event.value ?? nothing,
    deleted: event.value === undefined,
    version: shard.tokens.ofRevision(event.revision),
    token: shard.tokens.ofStreamPosition(event),
  });

  return {
    get progressMs(): number {
      return Math.max(minProgressMs, progressMsPerWatch * watches.size);
    },

    takeProgressDue(): boolean {
      const { isTokenOld } = watch;

      watch.isTokenOld = false;

      return isTokenOld;
    },

    token: () => shard.tokens.ofStreamPosition(watches.positionOf(watch)),

    next(): KeyChange[] | Failure {
      const events = watches.has(watch)
        ? (shard.localRefusal() ?? shard.guard(() => watches.take(watch)))
        : [];

      return events instanceof Failure ? events : events.map(present);
    },

    close(): void {
      watches.remove(watch);
      release();
    },
  };
}

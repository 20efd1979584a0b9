import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { lastIndex, type StreamPosition } from '../../storage/mvcc/stream-format.ts';
import { checked } from '../requests/rejection.ts';
import type { Shard } from '../shard.ts';
import { type FeedSelection, type FeedStart, historyGap, StreamFeed } from './stream-feed.ts';

/**
 * Admits watches and subscriptions, up to their common limit, and wakes the feeds of a stream when it
 * has new events.
 */
export class Feeds {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly byStream = new Map<Key, Set<StreamFeed<unknown>>>();
  private readonly admitted = new Set<object>();

  constructor(context: Context, shard: Shard) {
    this.context = context;
    this.shard = shard;

    shard.applied.listen(({ events }) => {
      for (const stream of events.keys()) {
        this.wake(stream);
      }
    });
    shard.replaced.listen(() => this.wakeAll());
    shard.departing.listen(() => this.wakeAll());
  }

  /** `select` checks the request, and may throw a `Rejection`. */
  open<Event>(
    select: () => FeedSelection<Event>,
    from: FeedStart,
    wake: () => void,
  ): StreamFeed<Event> | Failure {
    const { context, shard } = this;

    return this.admit(select, from, (selection, place, release) => {
      const { stream } = selection;
      const closed = (): void => {
        release();
        this.remove(stream, feed);
      };
      const feed = new StreamFeed(selection, place, { context, shard, wake, closed });

      this.byStream.set(stream, (this.byStream.get(stream) ?? new Set()).add(feed));

      return feed;
    });
  }

  /** As `open`, for a feed that sees to its own waking. It must call `release` as it closes. */
  admit<Selection extends { readonly stream: Key }, Opened>(
    select: () => Selection,
    from: FeedStart,
    create: (selection: Selection, place: StreamPosition, release: () => void) => Opened,
  ): Opened | Failure {
    const { context, shard } = this;

    if (this.admitted.size >= context.tuning.maxFeeds) {
      return new Failure('OVERLOADED', 'This member has too many watches and subscriptions.');
    }

    const open = (): Opened | Failure => {
      const selection = select();
      const place = this.startOf(selection.stream, from);
      const gap = historyGap(shard.store, selection.stream, place);

      if (gap !== undefined) {
        return gap;
      }

      this.admitted.add(selection);

      return create(selection, place, () => this.admitted.delete(selection));
    };

    return shard.localRefusal() ?? shard.guard(() => checked(open));
  }

  /**
   * Wakes every feed, so that each reads the store again or notices that this member cannot serve.
   */
  private wakeAll(): void {
    for (const stream of this.byStream.keys()) {
      this.wake(stream);
    }
  }

  private wake(stream: Key): void {
    for (const feed of this.byStream.get(stream) ?? []) {
      feed.wake();
    }
  }

  private startOf(stream: Key, from: FeedStart): StreamPosition {
    const { store } = this.shard;

    if (from === 'start') {
      return store.streams.trimmedThrough(stream);
    }

    return from === 'now'
      ? { revision: store.revision, index: lastIndex }
      : this.shard.tokens.parse(from.after, '`after` token');
  }

  private remove(stream: Key, feed: StreamFeed<unknown>): void {
    const feeds = this.byStream.get(stream);

    feeds?.delete(feed);

    if (feeds?.size === 0) {
      this.byStream.delete(stream);
    }
  }
}

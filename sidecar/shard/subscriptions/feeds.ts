import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { lastIndex, type StreamPosition } from '../../storage/mvcc/stream-format.ts';
import { checked } from '../requests/rejection.ts';
import type { Shard } from '../shard.ts';
import { type FeedSelection, type FeedStart, StreamFeed } from './stream-feed.ts';

/**
 * The open watches and subscriptions. A feed is only woken here: it reads its events from the
 * store.
 */
export class Feeds {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly byStream = new Map<Key, Set<StreamFeed<unknown>>>();

  private count = 0;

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

    if (this.count >= context.tuning.maxFeeds) {
      return new Failure('OVERLOADED', 'This member has too many watches and subscriptions.');
    }

    const create = (): StreamFeed<Event> | Failure => {
      const selection = select();
      const { stream } = selection;
      const feed: StreamFeed<Event> = new StreamFeed(selection, this.startOf(stream, from), {
        context,
        shard,
        wake,
        closed: () => this.remove(stream, feed),
      });

      return feed.gap() ?? this.add(stream, feed);
    };

    return shard.localRefusal() ?? shard.guard(() => checked(create));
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

  private add<Event>(stream: Key, feed: StreamFeed<Event>): StreamFeed<Event> {
    this.byStream.set(stream, (this.byStream.get(stream) ?? new Set()).add(feed));
    this.count += 1;

    return feed;
  }

  private remove(stream: Key, feed: StreamFeed<unknown>): void {
    const feeds = this.byStream.get(stream);

    if (feeds?.delete(feed)) {
      this.count -= 1;
    }

    if (feeds?.size === 0) {
      this.byStream.delete(stream);
    }
  }
}

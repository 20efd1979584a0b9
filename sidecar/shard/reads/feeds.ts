import type { Context } from '../../base/context.ts';
import type { Key } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { OptimisticFeed, type OptimisticParts } from '../../features/topics/optimistic-feed.ts';
import type { Change, Feed, From, Message, Notice, RangeRequest } from '../../services/contract.ts';
import { includes } from '../../storage/mvcc/ranges.ts';
import { changeStream } from '../../storage/mvcc/store.ts';
import { lastIndex, type Place } from '../../storage/mvcc/stream-format.ts';
import type { Engine } from '../open-shard.ts';
import type { Readiness } from '../readiness.ts';
import type { Replica } from '../replica.ts';
import { checkRange, checkTopic } from '../requests/checks.ts';
import { checked } from '../requests/rejection.ts';
import { OptimisticDeliveries } from './optimistic-deliveries.ts';
import { type Selection, StreamFeed } from './stream-feed.ts';

const nothing = Buffer.alloc(0);

/** Watches and subscriptions. Feeds are only woken, and read their events from the store. */
export class Feeds {
  private readonly context: Context;
  private readonly replica: Replica;
  private readonly readiness: Readiness;
  private readonly byStream = new Map<Key, Set<StreamFeed<unknown>>>();
  /** Those that an optimistic feed draws on. */
  private readonly optimistic = new Set<StreamFeed<unknown>>();
  private readonly optimisticParts: OptimisticParts;
  private count = 0;

  constructor(context: Context, engine: Engine, readiness: Readiness) {
    const { log, replica } = engine;

    const wakeOptimistic = (): void => {
      for (const feed of this.optimistic) {
        feed.wake();
      }
    };

    this.context = context;
    this.replica = replica;
    this.readiness = readiness;
    this.optimisticParts = {
      context,
      log,
      replica,
      optimisticDeliveries: new OptimisticDeliveries(context, engine),
    };

    log.appended.listen(wakeOptimistic);
    replica.advanced.listen(wakeOptimistic);
    replica.delivered.listen((_, { events }) => {
      for (const stream of events.keys()) {
        this.wake(stream);
      }
    });
    replica.replaced.listen(() => this.wakeAll());
  }

  watch(request: RangeRequest, after: string, wake: () => void, reply: Reply<Feed<Change>>): void {
    const select = (): Selection<Change> => {
      const range = checkRange(request);
      const { tokens } = this.readiness;

      return {
        stream: changeStream,
        present: (event) =>
          includes(range, event.key)
            ? {
                key: event.key,
                value: event.value ?? nothing,
                deleted: event.value === undefined,
                version: tokens.ofRevision(event.revision),
                token: tokens.ofPlace(event),
              }
            : undefined,
      };
    };

    reply(this.open(select, after === '' ? 'now' : { after }, wake));
  }

  subscribe(topic: string, from: From, wake: () => void, reply: Reply<Feed<Message>>): void {
    reply(this.openTopic(topic, from, wake));
  }

  subscribeOptimistically(
    topic: string,
    from: From,
    wake: () => void,
    reply: Reply<Feed<Notice>>,
  ): void {
    const committed = this.openTopic(topic, from, wake);

    if (committed instanceof Failure) {
      reply(committed);
    } else {
      this.optimistic.add(committed);
      reply(new OptimisticFeed(committed, checkTopic(topic), this.optimisticParts));
    }
  }

  /** Has every feed look at the store again, and so notice if this member can no longer serve. */
  wakeAll(): void {
    for (const stream of this.byStream.keys()) {
      this.wake(stream);
    }
  }

  private wake(stream: Key): void {
    for (const feed of this.byStream.get(stream) ?? []) {
      feed.wake();
    }
  }

  private openTopic(topic: string, from: From, wake: () => void): StreamFeed<Message> | Failure {
    const select = (): Selection<Message> => ({
      stream: checkTopic(topic),
      present: (event) => ({
        data: event.value ?? nothing,
        token: this.readiness.tokens.ofPlace(event),
      }),
    });

    return this.open(select, from, wake);
  }

  private open<Event>(
    select: () => Selection<Event>,
    from: From,
    wake: () => void,
  ): StreamFeed<Event> | Failure {
    const { context, replica, readiness } = this;

    if (this.count >= context.tuning.maxFeeds) {
      return new Failure('OVERLOADED', 'This member has too many watches and subscriptions.');
    }

    const create = (): StreamFeed<Event> | Failure => {
      const selection = select();
      const { stream } = selection;
      const feed: StreamFeed<Event> = new StreamFeed(selection, this.startOf(stream, from), {
        context,
        replica,
        readiness,
        wake,
        closed: () => this.remove(stream, feed),
      });

      return feed.gap() ?? this.add(stream, feed);
    };

    return readiness.localRefusal() ?? replica.guard(() => checked(create));
  }

  private startOf(stream: Key, from: From): Place {
    const { store } = this.replica.machine;

    if (from === 'start') {
      return store.streams.trimmedThrough(stream);
    }

    return from === 'now'
      ? { revision: store.revision, index: lastIndex }
      : this.readiness.tokens.parse(from.after, '`after` token');
  }

  private add<Event>(stream: Key, feed: StreamFeed<Event>): StreamFeed<Event> {
    this.byStream.set(stream, (this.byStream.get(stream) ?? new Set()).add(feed));
    this.count += 1;

    return feed;
  }

  private remove(stream: Key, feed: StreamFeed<unknown>): void {
    const feeds = this.byStream.get(stream);

    this.optimistic.delete(feed);

    if (feeds?.delete(feed)) {
      this.count -= 1;
    }

    if (feeds?.size === 0) {
      this.byStream.delete(stream);
    }
  }
}

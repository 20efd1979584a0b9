import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { PendingEntries } from '../../shard/capabilities/pending-entries.ts';
import { checkTopic } from '../../shard/requests/checks.ts';
import type { Shard } from '../../shard/shard.ts';
import type { Feeds } from '../../shard/subscriptions/feeds.ts';
import type {
  Feed,
  FeedSelection,
  FeedStart,
  StreamFeed,
} from '../../shard/subscriptions/stream-feed.ts';
import type { Notice, TopicMessage } from './messages.ts';
import { OptimisticFeed } from './optimistic-feed.ts';

const nothing = Buffer.alloc(0);

/** Subscribes to topics. Publishing is not here: it is a transaction, which the shard commits. */
export class TopicService {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly feeds: Feeds;
  private readonly pending: PendingEntries;

  constructor(context: Context, shard: Shard, feeds: Feeds, pending: PendingEntries) {
    this.context = context;
    this.shard = shard;
    this.feeds = feeds;
    this.pending = pending;
  }

  /** `wake` is called when the feed may have new messages, and may itself call `next`. */
  subscribe(
    topic: string,
    from: FeedStart,
    wake: () => void,
    reply: Reply<Feed<TopicMessage>>,
  ): void {
    reply(this.open(topic, from, wake));
  }

  subscribeOptimistically(
    topic: string,
    from: FeedStart,
    wake: () => void,
    reply: Reply<Feed<Notice>>,
  ): void {
    const { context, pending } = this;
    const committed = this.open(topic, from, wake);

    reply(
      committed instanceof Failure
        ? committed
        : new OptimisticFeed(committed, checkTopic(topic), { context, pending }),
    );
  }

  private open(
    topic: string,
    from: FeedStart,
    wake: () => void,
  ): StreamFeed<TopicMessage> | Failure {
    const select = (): FeedSelection<TopicMessage> => ({
      stream: checkTopic(topic),
      present: (event) => ({
        data: event.value ?? nothing,
        token: this.shard.tokens.ofStreamPosition(event),
      }),
    });

    return this.feeds.open(select, from, wake);
  }
}

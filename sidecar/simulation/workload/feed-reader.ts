import { Failure, type Reply } from '../../base/failure.ts';
import type { KeyChange } from '../../features/keys/watch-feed.ts';
import type { Notice, TopicMessage } from '../../features/topics/messages.ts';
import type { Services } from '../../node/services.ts';
import type { Feed } from '../../shard/subscriptions/stream-feed.ts';
import { checkRefusal } from '../checkers/answers.ts';
import { FeedChecker } from '../checkers/feeds.ts';
import { isIn, positionIn } from '../checkers/model.ts';
import { NoticeChecker } from '../checkers/notices.ts';
import { App, type WorkloadContext } from './app.ts';
import { type CallAnswer, call } from './calls.ts';
import { type Coroutine, wait } from './coroutine.ts';
import { topics } from './requests.ts';

type AnyFeed = Feed<KeyChange | TopicMessage | Notice>;

/** Subscribes to a topic or watches a range, stalls at times, and resumes on other members. */
export class FeedReader extends App {
  private readonly checker: FeedChecker;
  private readonly historyBytes: number;
  private readonly open: (services: Services, wake: () => void, reply: Reply<AnyFeed>) => void;
  private notices = new NoticeChecker();
  /** The resume token. Empty until the reader has a position in the stream. */
  private token = '';
  private isReading = true;

  constructor(context: WorkloadContext) {
    super(context);

    const { random, retention, transactions } = context.world;
    const topic = random.pick(topics);
    const range = context.requests.range();

    if (random.happens(0.6)) {
      const method = random.pick(['subscribe', 'subscribeOptimistically'] as const);

      this.checker = new FeedChecker(transactions.model.messagesOf(topic), () => true);
      this.historyBytes = retention.topicHistoryBytes;
      this.open = (services, wake, reply) =>
        services.topics[method](topic, this.token ? { after: this.token } : 'start', wake, reply);
    } else {
      this.checker = new FeedChecker(transactions.model.changes, ({ key }) => isIn(range, key));
      this.historyBytes = retention.changeHistoryBytes;
      this.open = (services, wake, reply) => services.keys.watch(range, this.token, wake, reply);
    }
  }

  private get isDone(): boolean {
    return (
      this.context.isOver && this.token !== '' && this.checker.hasSeenAll && this.notices.isSettled
    );
  }

  override *run(): Coroutine {
    while (!this.isDone) {
      const end = yield* wait<CallAnswer<'left'>>((done) =>
        call<'left'>(this.machine, (services, reply) => this.follow(services, reply), done),
      );

      if (end instanceof Failure && end.reason === 'HISTORY_TRIMMED') {
        this.checker.checkTrimmed(this.historyBytes);
        this.token = '';
      } else if (end !== 'left') {
        checkRefusal(end);
      }

      this.switchMember();
      yield* this.pause(this.context.world.random.pick([2, 40]));
    }
  }

  /** Runs inside the sidecar's process, as the API layer does. */
  private follow(services: Services, reply: Reply<'left'>): void {
    const { random } = this.context.world;
    const process = this.machine.running?.process;
    let feed: AnyFeed | undefined;

    const end = (result: 'left' | Failure): void => {
      feed?.close();
      feed = undefined;
      reply(result);
    };

    const drain = (): void => {
      const failure = feed && this.isReading ? this.drain(feed) : undefined;

      if (failure !== undefined) {
        end(failure);
      }
    };

    const review = (): void => {
      if (feed === undefined) {
        return;
      }

      const wasReading = this.isReading;
      this.isReading = this.context.isOver || random.happens(0.8);

      // Drain here only after a stall. Polling at other times would hide a lost wake-up.
      if (this.isDone || (!this.context.isOver && random.happens(0.1))) {
        end('left');
      } else if (!wasReading) {
        drain();
      }

      process?.after(random.delay(300), review);
    };

    this.open(services, drain, (opened) => {
      if (opened instanceof Failure) {
        reply(opened);
        return;
      }

      if (this.token === '') {
        this.token = opened.token();
        this.checker.beginAfter(this.token);
      }

      feed = opened;
      this.notices = new NoticeChecker();
      this.isReading = false;
      review();
    });
  }

  private drain(feed: AnyFeed): Failure | undefined {
    for (let page = feed.next(); ; page = feed.next()) {
      if (page instanceof Failure) {
        return page;
      }

      for (const event of page) {
        const final = 'kind' in event ? this.notices.receive(event) : event;

        if (final !== undefined) {
          this.checker.receive(final);
        }
      }

      this.token = feed.token();
      this.checker.skipThrough(positionIn(this.token));

      if (page.length === 0) {
        return undefined;
      }
    }
  }
}

import { Failure, type Reply } from '../../base/failure.ts';
import type { Change } from '../../features/keys/service.ts';
import type { Message, Notice } from '../../features/topics/messages.ts';
import type { Services } from '../../node/services.ts';
import type { Feed } from '../../shard/subscriptions/stream-feed.ts';
import { checkRefusal } from '../checkers/answers.ts';
import { FeedChecker } from '../checkers/feeds.ts';
import { isIn, placeIn } from '../checkers/model.ts';
import { NoticeChecker } from '../checkers/notices.ts';
import { App, type Stage } from './app.ts';
import { type Answer, call } from './calls.ts';
import { topics } from './requests.ts';
import { type Task, wait } from './task.ts';

type AnyFeed = Feed<Change | Message | Notice>;

/** Follows a topic or a range of keys, stalls now and then, and resumes through other sidecars. */
export class Follower extends App {
  private readonly checker: FeedChecker;
  private readonly historyBytes: number;
  private readonly open: (services: Services, wake: () => void, reply: Reply<AnyFeed>) => void;
  private notices = new NoticeChecker();
  /** Empty until it has a place in the stream. */
  private token = '';
  private isReading = true;

  constructor(stage: Stage) {
    super(stage);

    const { chance, retention, transactions } = stage.world;
    const topic = chance.pick(topics);
    const range = stage.requests.range();

    if (chance.happens(0.6)) {
      const method = chance.pick(['subscribe', 'subscribeOptimistically'] as const);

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
      this.stage.isOver && this.token !== '' && this.checker.hasSeenAll && this.notices.isSettled
    );
  }

  override *run(): Task {
    while (!this.isDone) {
      const end = yield* wait<Answer<'left'>>((done) =>
        call<'left'>(this.machine, (services, reply) => this.follow(services, reply), done),
      );

      if (end instanceof Failure && end.reason === 'HISTORY_TRIMMED') {
        this.checker.checkTrimmed(this.historyBytes);
        this.token = '';
      } else if (end !== 'left') {
        checkRefusal(end);
      }

      this.moveOn();
      yield* this.pause(this.stage.world.chance.pick([2, 40]));
    }
  }

  /** Runs inside the sidecar's process, as the API layer does. */
  private follow(services: Services, reply: Reply<'left'>): void {
    const { chance } = this.stage.world;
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
      this.isReading = this.stage.isOver || chance.happens(0.8);

      // Only a wake-up may make it read on, or a lost one would go unnoticed.
      if (this.isDone || (!this.stage.isOver && chance.happens(0.1))) {
        end('left');
      } else if (!wasReading) {
        drain();
      }

      process?.after(chance.delay(300), review);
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
      this.checker.passOver(placeIn(this.token));

      if (page.length === 0) {
        return undefined;
      }
    }
  }
}

import type { Context } from '../../base/context.ts';
import type { Timer } from '../../base/environment.ts';
import { Failure } from '../../base/failure.ts';
import type { QuestionMessage } from './messages.ts';
import type { AppAnswer, AppQuestion, MemberOutcome, QuestionFeed } from './requests.ts';

/**
 * How many question ids are kept to detect duplicates. A duplicate follows its original closely.
 */
const maxRemembered = 16_384;
const questionOverheadBytes = 1024;

/** One `Serve` stream, on which the app receives the questions for a method. */
interface Subscriber {
  readonly wake: () => void;
  readonly unsent: Set<OpenQuestion>;
  readonly open: Set<OpenQuestion>;
}

interface OpenQuestion {
  readonly question: AppQuestion;
  readonly subscriber: Subscriber;
  readonly timer: Timer;
  readonly respond: (outcome: MemberOutcome) => void;
}

/** Delivers questions to this member's app, each at most once, and returns the app's answers. */
export class GroupCallReceiver {
  private readonly context: Context;
  /** By method, in round-robin order: the first in each set gets the next question. */
  private readonly subscribers = new Map<string, Set<Subscriber>>();
  private readonly open = new Map<string, OpenQuestion>();
  private readonly seen = new Set<string>();
  private subscriberCount = 0;
  private bytes = 0;

  constructor(context: Context) {
    this.context = context;
  }

  serve(method: string, wake: () => void): QuestionFeed | Failure {
    const { maxFeeds, pageBytes } = this.context.tuning;
    const subscriber: Subscriber = { wake, unsent: new Set(), open: new Set() };

    if (this.subscriberCount >= maxFeeds) {
      return new Failure('OVERLOADED', 'This member has too many apps serving.');
    }

    this.subscriberCount += 1;
    this.subscribers.set(method, (this.subscribers.get(method) ?? new Set()).add(subscriber));

    const next = (): AppQuestion[] => {
      const page: AppQuestion[] = [];
      let bytes = 0;

      for (const open of subscriber.unsent) {
        subscriber.unsent.delete(open);
        page.push(open.question);
        bytes += sizeOf(open.question);

        if (bytes >= pageBytes) {
          break;
        }
      }

      return page;
    };

    return { next, close: () => this.close(method, subscriber) };
  }

  receive(
    { method, ...question }: QuestionMessage,
    respond: (outcome: MemberOutcome) => void,
  ): void {
    const { clock, tuning } = this.context;
    const subscribers = this.subscribers.get(method);
    const [subscriber] = subscribers ?? [];

    if (!this.isNew(question.id)) {
      return;
    }

    if (subscriber === undefined || this.bytes >= tuning.maxPendingBytes) {
      respond({ absence: subscriber === undefined ? 'unserved' : 'overloaded' });
      return;
    }

    const timer = clock.after(question.timeoutMs, () => this.end(open, { absence: 'silent' }));
    const open: OpenQuestion = { question, subscriber, timer, respond };

    this.open.set(question.id, open);
    this.bytes += sizeOf(question);
    subscribers?.delete(subscriber);
    subscribers?.add(subscriber);
    subscriber.unsent.add(open);
    subscriber.open.add(open);
    subscriber.wake();
  }

  answer(id: string, answer: AppAnswer): void {
    const open = this.open.get(id);

    if (open !== undefined) {
      this.end(open, answer);
    }
  }

  private isNew(id: string): boolean {
    const { seen } = this;
    const isNew = !seen.has(id) && !this.open.has(id);
    const [oldest = ''] = seen.add(id).size > maxRemembered ? seen : [];

    seen.delete(oldest);

    return isNew;
  }

  private close(method: string, subscriber: Subscriber): void {
    const subscribers = this.subscribers.get(method);

    this.subscriberCount -= Number(subscribers?.delete(subscriber) === true);

    if (subscribers?.size === 0) {
      this.subscribers.delete(method);
    }

    for (const open of subscriber.open) {
      this.end(open, { absence: subscriber.unsent.has(open) ? 'unserved' : 'silent' });
    }
  }

  private end(open: OpenQuestion, outcome: MemberOutcome): void {
    const { question, subscriber, timer, respond } = open;

    timer.cancel();
    subscriber.unsent.delete(open);
    subscriber.open.delete(open);
    this.open.delete(question.id);
    this.bytes -= sizeOf(question);
    respond(outcome);
  }
}

function sizeOf({ data }: AppQuestion): number {
  return questionOverheadBytes + data.length;
}

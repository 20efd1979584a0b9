import type { Context } from '../../base/context.ts';
import type { Timer } from '../../base/environment.ts';
import { Failure } from '../../base/failure.ts';
import type { Asked } from './messages.ts';
import type { Answer, Outcome, Question, Server } from './requests.ts';

/** A repeat comes within moments of its original, if it comes at all. */
const maxRemembered = 16_384;
const questionOverheadBytes = 1024;

interface Desk {
  readonly wake: () => void;
  readonly unsent: Set<Open>;
  readonly open: Set<Open>;
}

interface Open {
  readonly question: Question;
  readonly desk: Desk;
  readonly timer: Timer;
  readonly respond: (outcome: Outcome) => void;
}

/** Passes questions to this member's app, each at most once, and its answers back. */
export class GroupCallReceiver {
  private readonly context: Context;
  /** By method. The first has the next turn. */
  private readonly desks = new Map<string, Set<Desk>>();
  private readonly open = new Map<string, Open>();
  private readonly seen = new Set<string>();
  private deskCount = 0;
  private bytes = 0;

  constructor(context: Context) {
    this.context = context;
  }

  serve(method: string, wake: () => void): Server | Failure {
    const { maxFeeds, pageBytes } = this.context.tuning;
    const desk: Desk = { wake, unsent: new Set(), open: new Set() };

    if (this.deskCount >= maxFeeds) {
      return new Failure('OVERLOADED', 'This member has too many apps serving.');
    }

    this.deskCount += 1;
    this.desks.set(method, (this.desks.get(method) ?? new Set()).add(desk));

    const next = (): Question[] => {
      const page: Question[] = [];
      let bytes = 0;

      for (const open of desk.unsent) {
        desk.unsent.delete(open);
        page.push(open.question);
        bytes += sizeOf(open.question);

        if (bytes >= pageBytes) {
          break;
        }
      }

      return page;
    };

    return { next, close: () => this.close(method, desk) };
  }

  receive({ method, ...question }: Asked, respond: (outcome: Outcome) => void): void {
    const { clock, tuning } = this.context;
    const desks = this.desks.get(method);
    const [desk] = desks ?? [];

    if (!this.isNew(question.id)) {
      return;
    }

    if (desk === undefined || this.bytes >= tuning.maxPendingBytes) {
      respond({ absence: desk === undefined ? 'unserved' : 'overloaded' });
      return;
    }

    const timer = clock.after(question.timeoutMs, () => this.end(open, { absence: 'silent' }));
    const open: Open = { question, desk, timer, respond };

    this.open.set(question.id, open);
    this.bytes += sizeOf(question);
    desks?.delete(desk);
    desks?.add(desk);
    desk.unsent.add(open);
    desk.open.add(open);
    desk.wake();
  }

  answer(id: string, answer: Answer): void {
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

  private close(method: string, desk: Desk): void {
    const desks = this.desks.get(method);

    this.deskCount -= Number(desks?.delete(desk) === true);

    if (desks?.size === 0) {
      this.desks.delete(method);
    }

    for (const open of desk.open) {
      this.end(open, { absence: desk.unsent.has(open) ? 'unserved' : 'silent' });
    }
  }

  private end(open: Open, outcome: Outcome): void {
    const { question, desk, timer, respond } = open;

    timer.cancel();
    desk.unsent.delete(open);
    desk.open.delete(open);
    this.open.delete(question.id);
    this.bytes -= sizeOf(question);
    respond(outcome);
  }
}

function sizeOf({ data }: Question): number {
  return questionOverheadBytes + data.length;
}

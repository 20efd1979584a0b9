import { z } from 'zod';
import type { Context } from '../../base/context.ts';
import type { Timer } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { idSchema } from '../../group/configuration.ts';
import type { Messaging } from '../../shard/capabilities/messaging.ts';
import type { Shard } from '../../shard/shard.ts';
import type { Channel } from '../../transport/router.ts';
import { type Asked, type Call, outcomeSchema, questionSchema } from './messages.ts';
import { Poll } from './poll.ts';
import type { GroupCallReceiver } from './receiver.ts';
import type { MemberReply, Outcome } from './requests.ts';

const answerSchema = z.object({ id: idSchema, outcome: outcomeSchema });

const tooMany = new Failure('OVERLOADED', 'This member has too many group calls open.');

interface Open {
  readonly poll: Poll;
  readonly timer: Timer;
  readonly reply: Reply<MemberReply[]>;
}

/**
 * Sends a question to this group's members, and gathers what comes back: the `MessageDispatcher` of
 * JGroups. Nothing is sent twice, so a message that is lost shows as a member's silence.
 */
export class GroupCallSender {
  private readonly context: Context;
  private readonly messaging: Messaging;
  private readonly groupCallReceiver: GroupCallReceiver;
  private readonly questions: Channel<Asked>;
  private readonly open = new Map<string, Open>();
  private bytes = 0;

  constructor(
    context: Context,
    shard: Shard,
    messaging: Messaging,
    groupCallReceiver: GroupCallReceiver,
  ) {
    const answers = messaging.channel('answer', 'data', answerSchema, (from, { id, outcome }) =>
      this.record(id, from, outcome),
    );

    this.context = context;
    this.messaging = messaging;
    this.groupCallReceiver = groupCallReceiver;
    this.questions = messaging.channel('question', 'data', questionSchema, (from, question) =>
      groupCallReceiver.receive(question, (outcome) =>
        answers.send(from, { id: question.id, outcome }),
      ),
    );

    context.pulse.beat.listen(() => this.giveUpOnTheDead());
    shard.departing.listen(() => {
      for (const id of this.open.keys()) {
        this.end(id);
      }
    });
  }

  canvass({ question, members, wait }: Call, reply: Reply<MemberReply[]>): void {
    const { context } = this;
    const { id, timeoutMs } = question;
    const { maxWaitingCalls, maxPendingBytes } = context.tuning;
    const self = this.messaging.selfId;

    if (this.open.size >= maxWaitingCalls || this.bytes >= maxPendingBytes || this.open.has(id)) {
      reply(tooMany);
      return;
    }

    const poll = this.openPoll(members, wait);
    const asked = [...poll.awaited.keys()];

    this.open.set(id, { poll, reply, timer: context.clock.after(timeoutMs, () => this.end(id)) });
    this.questions.sendToAll(
      asked.filter((member) => member !== self),
      question,
    );

    if (asked.includes(self)) {
      this.groupCallReceiver.receive(question, (outcome) => this.record(id, self, outcome));
    }

    if (poll.hasHeardEnough) {
      this.end(id);
    }
  }

  private openPoll(members: readonly string[], wait: Call['wait']): Poll {
    const seats = this.messaging.members;
    const poll = new Poll(wait);

    // While a blank member takes another's place, two seats have one name.
    for (const name of new Set(members.length > 0 ? members : seats.map((seat) => seat.name))) {
      const namesakes = seats.filter((seat) => seat.name === name);
      const seat = namesakes.findLast(({ id }) => this.messaging.isUp(id));

      if (seat === undefined) {
        poll.passOver(name, namesakes.length > 0 ? 'unreachable' : 'unknown');
      } else {
        poll.expect(seat.id, name);
      }
    }

    return poll;
  }

  private giveUpOnTheDead(): void {
    for (const [id, { poll }] of this.open) {
      for (const member of [...poll.awaited.keys()].filter((each) => !this.messaging.isUp(each))) {
        this.record(id, member, { absence: 'silent' });
      }
    }
  }

  private record(id: string, member: string, outcome: Outcome): void {
    const poll = this.open.get(id)?.poll;

    if (poll === undefined) {
      return;
    }

    this.bytes -= poll.bytes;
    poll.record(member, outcome);
    this.bytes += poll.bytes;

    if (poll.hasHeardEnough) {
      this.end(id);
    }
  }

  private end(id: string): void {
    const open = this.open.get(id);

    if (open !== undefined) {
      this.open.delete(id);
      this.bytes -= open.poll.bytes;
      open.timer.cancel();
      open.reply(open.poll.replies);
    }
  }
}

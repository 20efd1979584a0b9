import { z } from 'zod';
import type { Context } from '../../base/context.ts';
import type { Timer } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { idSchema } from '../../group/configuration.ts';
import type { Channel, Messaging } from '../../shard/capabilities/messaging.ts';
import type { Shard } from '../../shard/shard.ts';
import { type GroupCall, outcomeSchema, type QuestionMessage, questionSchema } from './messages.ts';
import type { GroupCallReceiver } from './receiver.ts';
import { ReplyCollector } from './reply-collector.ts';
import type { MemberOutcome, MemberReply } from './requests.ts';

const answerSchema = z.object({ id: idSchema, outcome: outcomeSchema });

const tooMany = new Failure('OVERLOADED', 'This member has too many group calls open.');

interface OpenCall {
  readonly collector: ReplyCollector;
  readonly timer: Timer;
  readonly reply: Reply<MemberReply[]>;
}

/**
 * Sends a question to this group's members and collects their answers, like `MessageDispatcher` in
 * JGroups. Nothing is resent, so a lost message is reported as a silent member.
 */
export class GroupCallSender {
  private readonly context: Context;
  private readonly messaging: Messaging;
  private readonly receiver: GroupCallReceiver;
  private readonly questions: Channel<QuestionMessage>;
  private readonly open = new Map<string, OpenCall>();
  private bytes = 0;

  constructor(context: Context, shard: Shard, messaging: Messaging, receiver: GroupCallReceiver) {
    const answers = messaging.channel('answer', 'data', answerSchema, (from, { id, outcome }) =>
      this.record(id, from, outcome),
    );

    this.context = context;
    this.messaging = messaging;
    this.receiver = receiver;
    this.questions = messaging.channel('question', 'data', questionSchema, (from, question) =>
      receiver.receive(question, (outcome) => answers.send(from, { id: question.id, outcome })),
    );

    context.pulse.beat.listen(() => this.giveUpOnDownMembers());
    shard.departing.listen(() => {
      for (const id of this.open.keys()) {
        this.end(id);
      }
    });
  }

  send({ question, members, wait }: GroupCall, reply: Reply<MemberReply[]>): void {
    const { context } = this;
    const { id, timeoutMs } = question;
    const { maxWaitingCalls, maxPendingBytes } = context.tuning;
    const self = this.messaging.selfId;

    if (this.open.size >= maxWaitingCalls || this.bytes >= maxPendingBytes || this.open.has(id)) {
      reply(tooMany);
      return;
    }

    const collector = this.createCollector(members, wait);
    const asked = [...collector.awaited.keys()];

    this.open.set(id, {
      collector,
      reply,
      timer: context.clock.after(timeoutMs, () => this.end(id)),
    });
    this.questions.sendToAll(
      asked.filter((member) => member !== self),
      question,
    );

    if (asked.includes(self)) {
      this.receiver.receive(question, (outcome) => this.record(id, self, outcome));
    }

    if (collector.isComplete) {
      this.end(id);
    }
  }

  private createCollector(members: readonly string[], wait: GroupCall['wait']): ReplyCollector {
    const entries = this.messaging.members;
    const collector = new ReplyCollector(wait);

    // While a member that lost its data is being replaced, two member entries have the same name.
    for (const name of new Set(members.length > 0 ? members : entries.map((entry) => entry.name))) {
      const sameName = entries.filter((entry) => entry.name === name);
      const entry = sameName.findLast(({ id }) => this.messaging.isUp(id));

      if (entry === undefined) {
        collector.skip(name, sameName.length > 0 ? 'unreachable' : 'unknown');
      } else {
        collector.expect(entry.id, name);
      }
    }

    return collector;
  }

  private giveUpOnDownMembers(): void {
    for (const [id, { collector }] of this.open) {
      for (const member of [...collector.awaited.keys()].filter(
        (each) => !this.messaging.isUp(each),
      )) {
        this.record(id, member, { absence: 'silent' });
      }
    }
  }

  private record(id: string, member: string, outcome: MemberOutcome): void {
    const collector = this.open.get(id)?.collector;

    if (collector === undefined) {
      return;
    }

    this.bytes -= collector.bytes;
    collector.record(member, outcome);
    this.bytes += collector.bytes;

    if (collector.isComplete) {
      this.end(id);
    }
  }

  private end(id: string): void {
    const open = this.open.get(id);

    if (open !== undefined) {
      this.open.delete(id);
      this.bytes -= open.collector.bytes;
      open.timer.cancel();
      open.reply(open.collector.replies);
    }
  }
}

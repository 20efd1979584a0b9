import type { Arrangement } from '../../group/configuration.ts';
import type { InstanceContext } from './instance-context.ts';
import type { MessageOf } from './messages.ts';

/**
 * The links between the participants of one protocol instance. Each delivers a prefix of what was
 * sent on it.
 *
 * Nothing is retransmitted. TCP loses a frame only with its connection, its route or a full queue,
 * and the group must be able to recover from those in any case, by a new view.
 */
export class ParticipantLinks {
  private readonly instanceContext: Pick<InstanceContext, 'send'>;
  private readonly arrangement: Arrangement;
  private readonly self: number;
  private readonly sent: number[];
  private readonly received: number[];

  constructor(
    instanceContext: Pick<InstanceContext, 'send'>,
    arrangement: Arrangement,
    self: number,
  ) {
    this.instanceContext = instanceContext;
    this.arrangement = arrangement;
    this.self = self;
    this.sent = arrangement.participants.map(() => 0);
    this.received = arrangement.participants.map(() => 0);
  }

  send(isRecipient: (index: number) => boolean, body: unknown): void {
    const { sent } = this;
    const { number, participants } = this.arrangement;
    const recipients: string[] = [];

    for (const [index, id] of participants.entries()) {
      if (index !== this.self && isRecipient(index)) {
        sent[index] = (sent[index] ?? 0) + 1;
        recipients.push(id);
      }
    }

    this.instanceContext.send(recipients, { kind: 'protocol', stint: number, sent, body });
  }

  /** Checks a message's sequence number on its link, and counts the message if it is the next. */
  checkSequence(from: number, { sent }: MessageOf<'protocol'>): 'next' | 'repeat' | 'gap' {
    const received = this.received[from] ?? 0;
    const number = sent[this.self] ?? 0;

    if (number !== received + 1) {
      return number <= received ? 'repeat' : 'gap';
    }

    this.received[from] = number;

    return 'next';
  }
}

import { z } from 'zod';
import { coalesce } from '../base/context.ts';
import { bytes, count } from '../base/mark.ts';
import { type Entry, entrySchema, storedCount } from '../log/entry.ts';
import { FairQueue } from './fair-queue.ts';
import type { OrderingProtocol, Proposal, ProtocolHost } from './protocol.ts';

/** Far above what a sender keeps in flight. It only bounds the harm of a faulty one. */
const maxWaitingPerSender = 32;
const maxDoublings = 3;

const messageSchema = z.discriminatedUnion('kind', [
  z.object({
    kind: z.literal('propose'),
    incarnation: storedCount,
    counter: storedCount,
    /** The sender's first counter that has not been delivered. */
    floor: storedCount,
    payload: bytes,
  }),
  z.object({ kind: z.literal('order'), after: count, entries: z.array(entrySchema) }),
]);

type Message = z.infer<typeof messageSchema>;

/**
 * The fixed sequencer of "Total Order Broadcast and Multicast Algorithms: Taxonomy and Survey":
 * senders hand their proposals to the leader, which numbers them and passes them on.
 *
 * The invariant holds because one member assigns every position, once. It needs no member but the
 * leader in order to go on, which makes it the protocol to fall back on.
 */
export class Sequencer implements OrderingProtocol {
  private readonly host: ProtocolHost;
  private readonly scheduleOrdering: () => void;
  private readonly waiting = new FairQueue<Proposal>();
  private readonly expected = new Map<string, { incarnation: number; counter: number }>();
  private position: number;
  private unsettled: Proposal[] = [];
  private resendAtMs = 0;
  private resends = 0;

  constructor(host: ProtocolHost) {
    this.host = host;
    this.position = host.startsAfter;
    this.scheduleOrdering = coalesce(host.context.clock, () => this.orderWaiting());
  }

  submit(proposal: Proposal): void {
    if (this.unsettled.length === 0) {
      this.postponeResend();
    }

    this.unsettled.push(proposal);
    this.propose(proposal);
  }

  settle(counter: number): void {
    this.unsettled = this.unsettled.filter((proposal) => proposal.counter > counter);
    this.resends = 0;
    this.postponeResend();
  }

  interject(proposal: Proposal): void {
    this.announce([this.place(proposal)]);
  }

  receive(from: string, raw: unknown): void {
    const { host } = this;
    const message = messageSchema.safeParse(raw).data;

    if (message?.kind === 'order' && from === host.leader) {
      host.emit(message.after, message.entries);
    } else if (message?.kind === 'propose' && host.self === host.leader) {
      const { incarnation, counter, floor, payload } = message;

      this.enqueue({ kind: 'commands', sender: from, incarnation, counter, payload }, floor);
    }
  }

  resume(): void {
    if (this.host.self === this.host.leader) {
      this.orderWaiting();
    }
  }

  beat(): void {
    if (this.unsettled.length > 0 && this.host.context.pulse.now() >= this.resendAtMs) {
      this.resends += 1;
      this.postponeResend();

      for (const proposal of this.unsettled) {
        this.propose(proposal);
      }
    }
  }

  /** On a slow link the proposals may only be late, and repeating them as fast would choke it. */
  private postponeResend(): void {
    const { pulse, tuning } = this.host.context;

    this.resendAtMs = pulse.now() + tuning.resendMs * 2 ** Math.min(this.resends, maxDoublings);
  }

  private propose(proposal: Proposal): void {
    const { incarnation, counter, payload } = proposal;
    const floor = this.unsettled[0]?.counter ?? counter;

    if (this.host.self === this.host.leader) {
      this.enqueue(proposal, floor);
    } else {
      this.send([this.host.leader], { kind: 'propose', incarnation, counter, floor, payload });
    }
  }

  /** Takes only a sender's next proposal. What follows a lost one is dropped, and sent again. */
  private enqueue(proposal: Proposal, floor: number): void {
    const { sender, incarnation, counter, payload } = proposal;
    const known = this.expected.get(sender) ?? { incarnation, counter: floor };
    const next = known.incarnation === incarnation ? Math.max(known.counter, floor) : floor;
    const isAcceptable = incarnation >= known.incarnation && this.host.isMember(sender);

    if (isAcceptable && counter === next && this.waiting.lengthOf(sender) < maxWaitingPerSender) {
      this.expected.set(sender, { incarnation, counter: counter + 1 });
      this.waiting.push(sender, proposal, payload.length);
      this.scheduleOrdering();
    }
  }

  private orderWaiting(): void {
    const { host } = this;
    let entries: Entry[] = [];
    let frameBytes = 0;

    while (host.hasRoom()) {
      const proposal = this.waiting.shift();

      if (proposal === undefined) {
        break;
      }

      entries.push(this.place(proposal));
      frameBytes += proposal.payload.length;

      if (frameBytes >= host.context.tuning.transferBytes) {
        this.announce(entries);
        entries = [];
        frameBytes = 0;
      }
    }

    this.announce(entries);
  }

  private place(proposal: Proposal): Entry {
    const entry = { ...proposal, view: this.host.view };

    this.position += 1;
    this.host.emit(this.position - 1, [entry]);

    return entry;
  }

  private announce(entries: Entry[]): void {
    if (entries.length > 0) {
      const after = this.position - entries.length;

      this.send(this.host.audience(), { kind: 'order', after, entries });
    }
  }

  private send(recipients: readonly string[], message: Message): void {
    this.host.send(recipients, message);
  }
}

import { FairQueue } from './fair-queue.ts';
import type { InstanceContext } from './instance-context.ts';
import type { Proposal } from './protocol.ts';

/** Far above what a sender keeps in flight. It only bounds the harm of a faulty one. */
const maxWaitingPerSender = 32;

/**
 * The proposals that wait to be ordered at one participant: its own, and those of the members
 * downstream of it. Each sender's proposals come out in order, and one is skipped only if the log
 * already holds it.
 */
export class ProposalQueue {
  private readonly instanceContext: Pick<InstanceContext, 'isMember' | 'isOrdered'>;
  private readonly waiting = new FairQueue<Proposal>();
  private readonly expected = new Map<string, { incarnation: number; counter: number }>();

  constructor(instanceContext: Pick<InstanceContext, 'isMember' | 'isOrdered'>) {
    this.instanceContext = instanceContext;
  }

  get isEmpty(): boolean {
    this.dropOrdered();

    return this.waiting.isEmpty;
  }

  /**
   * Accepts only a sender's next proposal. Those after a lost one are dropped, and the sender
   * resends them. `floor` is the sender's first counter that has not been delivered.
   */
  offer(proposal: Proposal, floor: number): void {
    const { sender, incarnation, counter, payload } = proposal;
    const known = this.expected.get(sender) ?? { incarnation, counter: floor };
    const next = known.incarnation === incarnation ? Math.max(known.counter, floor) : floor;
    const isAcceptable = incarnation >= known.incarnation && this.instanceContext.isMember(sender);

    this.dropOrdered();

    if (isAcceptable && counter === next && this.waiting.lengthOf(sender) < maxWaitingPerSender) {
      this.expected.set(sender, { incarnation, counter: counter + 1 });
      this.waiting.push(sender, proposal, payload.length);
    }
  }

  shift(): Proposal | undefined {
    return this.waiting.shift();
  }

  /** During a switch, the old protocol may already have ordered a waiting proposal. */
  private dropOrdered(): void {
    this.waiting.dropWhile(this.instanceContext.isOrdered);
  }
}

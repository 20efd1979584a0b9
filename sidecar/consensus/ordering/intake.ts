import { FairQueue } from './fair-queue.ts';
import type { Stage } from './instance-context.ts';
import type { Proposal } from './protocol.ts';

/** Far above what a sender keeps in flight. It only bounds the harm of a faulty one. */
const maxWaitingPerSender = 32;

/**
 * What waits to be ordered at one participant: its own proposals, and those of the members that send
 * through it. Each sender's come out in order, and none is skipped that the log does not hold.
 */
export class Intake {
  private readonly stage: Pick<Stage, 'isMember' | 'isOrdered'>;
  private readonly waiting = new FairQueue<Proposal>();
  private readonly expected = new Map<string, { incarnation: number; counter: number }>();

  constructor(stage: Pick<Stage, 'isMember' | 'isOrdered'>) {
    this.stage = stage;
  }

  get isEmpty(): boolean {
    this.dropOrdered();

    return this.waiting.isEmpty;
  }

  /** Takes only a sender's next proposal. What follows a lost one is dropped, and sent again. */
  offer(proposal: Proposal, floor: number): void {
    const { sender, incarnation, counter, payload } = proposal;
    const known = this.expected.get(sender) ?? { incarnation, counter: floor };
    const next = known.incarnation === incarnation ? Math.max(known.counter, floor) : floor;
    const isAcceptable = incarnation >= known.incarnation && this.stage.isMember(sender);

    this.dropOrdered();

    if (isAcceptable && counter === next && this.waiting.lengthOf(sender) < maxWaitingPerSender) {
      this.expected.set(sender, { incarnation, counter: counter + 1 });
      this.waiting.push(sender, proposal, payload.length);
    }
  }

  shift(): Proposal | undefined {
    return this.waiting.shift();
  }

  /** During a switch, the old protocol may have got there first. */
  private dropOrdered(): void {
    this.waiting.dropWhile(this.stage.isOrdered);
  }
}

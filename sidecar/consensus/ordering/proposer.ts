import type { Context } from '../../base/context.ts';
import type { Proposal } from './protocol.ts';

const maxDoublings = 3;

/** `floor` is the first of this member's counters that has not been delivered. */
export type Propose = (proposal: Proposal, floor: number) => void;

/** Repeats this member's proposals until they are delivered. Delivery drops the repeats. */
export class Proposer {
  private readonly context: Context;
  private readonly propose: Propose;
  private unsettled: Proposal[] = [];
  private resendAtMs = 0;
  private resends = 0;

  constructor(context: Context, propose: Propose) {
    this.context = context;
    this.propose = propose;

    context.pulse.beat.listen(() => this.beat());
  }

  submit(proposal: Proposal): void {
    if (this.unsettled.length === 0) {
      this.postponeResend();
    }

    this.unsettled.push(proposal);
    this.propose(proposal, this.floor);
  }

  /** This member's proposals through this counter have been delivered, or given up. */
  settle(counter: number): void {
    this.unsettled = this.unsettled.filter((proposal) => proposal.counter > counter);
    this.beginAfresh();
  }

  /** Tells a stint that has just opened of all that is undelivered. */
  repeatTo(propose: Propose): void {
    this.beginAfresh();
    this.repeat(propose);
  }

  private get floor(): number {
    return this.unsettled[0]?.counter ?? 0;
  }

  private repeat(propose: Propose): void {
    for (const proposal of this.unsettled) {
      propose(proposal, this.floor);
    }
  }

  private beat(): void {
    if (this.unsettled.length > 0 && this.context.pulse.now() >= this.resendAtMs) {
      this.resends += 1;
      this.postponeResend();
      this.repeat(this.propose);
    }
  }

  private beginAfresh(): void {
    this.resends = 0;
    this.postponeResend();
  }

  /** On a slow link the proposals may only be late, and repeating them as fast would choke it. */
  private postponeResend(): void {
    const { pulse, tuning } = this.context;

    this.resendAtMs = pulse.now() + tuning.resendMs * 2 ** Math.min(this.resends, maxDoublings);
  }
}

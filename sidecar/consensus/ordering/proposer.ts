import type { Context } from '../../base/context.ts';
import type { Proposal } from './protocol.ts';

const maxDoublings = 3;

/** `floor` is the first of this member's counters that has not been delivered. */
export type Propose = (proposal: Proposal, floor: number) => void;

/** Resends this member's proposals until they are delivered. Delivery drops the duplicates. */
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
    this.resetBackoff();
  }

  /** Offers every undelivered proposal to a protocol instance that has just opened. */
  resendTo(propose: Propose): void {
    this.resetBackoff();
    this.resend(propose);
  }

  private get floor(): number {
    return this.unsettled[0]?.counter ?? 0;
  }

  private resend(propose: Propose): void {
    for (const proposal of this.unsettled) {
      propose(proposal, this.floor);
    }
  }

  private beat(): void {
    if (this.unsettled.length > 0 && this.context.pulse.now() >= this.resendAtMs) {
      this.resends += 1;
      this.postponeResend();
      this.resend(this.propose);
    }
  }

  private resetBackoff(): void {
    this.resends = 0;
    this.postponeResend();
  }

  /** Backs off: on a slow link the proposals may only be late, and more copies would congest it. */
  private postponeResend(): void {
    const { pulse, tuning } = this.context;

    this.resendAtMs = pulse.now() + tuning.resendMs * 2 ** Math.min(this.resends, maxDoublings);
  }
}

import { majorityOf } from '../../group/quorum.ts';

/** Below this, a timer says more about the event loop than about the voter that it waits for. */
const minTimeoutMs = 5;

/**
 * Whom to ask for a strong read. Any majority will do, and every voter that is asked must wake up, so
 * rounds that follow closely on one another go to the majority that answered first. Only speed rests
 * on the choice: the rest are asked if it is slow, and once a beat, to see who is quickest now.
 */
export class ReadQuorum {
  private quickest: readonly string[] = [];
  private tookMs = 0;

  /** How long to wait for the chosen. */
  get timeoutMs(): number {
    return minTimeoutMs + 2 * this.tookMs;
  }

  /** Undefined if all are to be asked. */
  choose(voters: readonly string[]): readonly string[] | undefined {
    const { quickest } = this;
    const isEnough = quickest.length >= majorityOf(voters.length);

    return isEnough && quickest.every((id) => voters.includes(id)) ? quickest : undefined;
  }

  remember(majority: readonly string[], tookMs: number): void {
    this.quickest = majority;
    this.tookMs = tookMs;
  }

  reset(): void {
    this.quickest = [];
  }
}

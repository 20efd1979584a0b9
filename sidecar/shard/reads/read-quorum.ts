import { majorityOf } from '../../group/quorum.ts';

/** A shorter timeout would measure this member's event loop more than the voter's delay. */
const minTimeoutMs = 5;

/**
 * Chooses the voters to ask for a read index. Any majority is correct, and each voter that is asked
 * has to wake up, so rounds in quick succession go only to the majority that last answered first.
 * The choice affects only speed: all voters are asked if that majority is slow, and once per
 * heartbeat to find the fastest again.
 */
export class ReadQuorum {
  private quickest: readonly string[] = [];
  private tookMs = 0;

  /** How long to wait for the chosen voters before asking the rest. */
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

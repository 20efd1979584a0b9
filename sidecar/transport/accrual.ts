/** A normal distribution exceeds this many deviations once in 10^8 draws: a φ of 8. */
const deviations = 5.6;
const windowSize = 100;
/** However erratic a member has been, it is not waited for much longer than this. */
const maxPredictedGapMs = 4000;

/**
 * Predicts how long a peer may be silent, as in "The φ Accrual Failure Detector".
 *
 * Any frame counts as a sign of life. Under load, frames come microseconds apart, which says
 * nothing about the gaps to expect when the load stops. So each sample is the longest gap within
 * one beat.
 */
export class Accrual {
  private readonly intervalMs: number;
  private readonly samples: number[] = [];
  private lastHeardMs: number;
  private longestGapMs = 0;

  constructor(intervalMs: number, nowMs: number) {
    this.intervalMs = intervalMs;
    this.lastHeardMs = nowMs;
  }

  hear(nowMs: number): void {
    this.longestGapMs = Math.max(this.longestGapMs, nowMs - this.lastHeardMs);
    this.lastHeardMs = nowMs;
  }

  /** The member is back from an outage, whose length is no guide to its usual gaps. */
  hearAfresh(nowMs: number): void {
    this.lastHeardMs = nowMs;
  }

  endBeat(): void {
    if (this.longestGapMs > 0) {
      this.samples.push(Math.max(this.longestGapMs, this.intervalMs));
      this.longestGapMs = 0;
    }

    if (this.samples.length > windowSize) {
      this.samples.shift();
    }
  }

  silenceMs(nowMs: number): number {
    return nowMs - this.lastHeardMs;
  }

  predictedGapMs(): number {
    const { length } = this.samples;

    if (length === 0) {
      return this.intervalMs;
    }

    const mean = this.samples.reduce((sum, gap) => sum + gap, 0) / length;
    const variance = this.samples.reduce((sum, gap) => sum + (gap - mean) ** 2, 0) / length;

    return Math.min(maxPredictedGapMs, mean + deviations * Math.sqrt(variance));
  }
}

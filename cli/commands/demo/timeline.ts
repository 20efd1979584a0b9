import type { LatencyRecorder } from '../bench/load.ts';

/**
 * Records when each operation was acknowledged. Only for short runs, since memory grows with each
 * operation.
 */
export class Timeline implements LatencyRecorder {
  readonly #acknowledgedAt: number[] = [];
  readonly #startedAt = performance.now();

  get count(): number {
    return this.#acknowledgedAt.length;
  }

  record(_begunAt: number, endedAt: number): void {
    this.#acknowledgedAt.push(endedAt);
  }

  /** Acknowledgements a second, from a moment on the clock of `performance.now` until the last. */
  rateSince(from = this.#startedAt): number {
    const times = this.#acknowledgedAt.filter((time) => time > from);
    const last = times.at(-1);

    return last === undefined ? 0 : (times.length * 1000) / (last - from);
  }

  /** The longest stretch between two moments in which nothing was acknowledged. */
  longestGapMs(from: number, to: number): number {
    let previous = from;
    let longest = 0;

    for (const time of this.#acknowledgedAt) {
      if (time > from && time < to) {
        longest = Math.max(longest, time - previous);
        previous = time;
      }
    }

    return Math.max(longest, to - previous);
  }
}

import { createHistogram } from 'node:perf_hooks';
import type { LatencyRecorder } from './load.ts';

export interface Figures {
  readonly operations: number;
  readonly seconds: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly p999Ms: number;
  /** The longest stretch in which no operation ended. */
  readonly longestGapMs: number;
}

export function rateOf({ operations, seconds }: Figures): number {
  return operations === 0 ? 0 : operations / seconds;
}

/** Summarises the operations that have ended since the last reset, in constant memory. */
export class LatencyHistogram implements LatencyRecorder {
  readonly #microseconds = createHistogram();
  #from = performance.now();
  #lastAt = this.#from;
  #operations = 0;
  #longestGapMs = 0;

  reset(from: number = performance.now()): void {
    this.#microseconds.reset();
    this.#from = from;
    this.#lastAt = from;
    this.#operations = 0;
    this.#longestGapMs = 0;
  }

  record(begunAt: number, endedAt: number): void {
    this.#microseconds.record(Math.max(1, Math.round((endedAt - begunAt) * 1000)));
    this.count(endedAt);
  }

  /** Counts an operation whose start time is not known, without recording a latency. */
  count(endedAt: number): void {
    this.#operations += 1;
    this.#longestGapMs = Math.max(this.#longestGapMs, endedAt - this.#lastAt);
    this.#lastAt = endedAt;
  }

  figures(): Figures {
    const percentileMs = (percent: number): number => this.#microseconds.percentile(percent) / 1000;

    return {
      operations: this.#operations,
      seconds: (this.#lastAt - this.#from) / 1000,
      p50Ms: percentileMs(50),
      p99Ms: percentileMs(99),
      p999Ms: percentileMs(99.9),
      longestGapMs: this.#longestGapMs,
    };
  }
}

import { Counters } from './counters.ts';
import type { Clock, Environment, Timer } from './environment.ts';
import type { MemberOptions, Tuning } from './options.ts';
import { Signal } from './signal.ts';

/** What every part of a member shares. */
export interface Context extends Environment {
  readonly options: MemberOptions;
  readonly tuning: Tuning;
  readonly counters: Counters;
  readonly pulse: Pulse;
}

export function createContext(options: MemberOptions, environment: Environment): Context {
  const { tuning } = options;
  const pulse = new Pulse(environment.clock, tuning.heartbeatMs);
  const counters = new Counters();

  return { ...environment, options, tuning, counters, pulse };
}

/**
 * The member's one periodic timer, and a clock that does not advance while the process is paused.
 *
 * Time-outs are measured on this clock, so a member that wakes from a pause does not suspect its
 * peers because of its own silence.
 */
export class Pulse {
  readonly beat: Signal = new Signal();

  private readonly clock: Clock;
  private readonly intervalMs: number;
  private awakeAtLastBeatMs = 0;
  private lastBeatMs: number;
  private timer: Timer | undefined;

  constructor(clock: Clock, intervalMs: number) {
    this.clock = clock;
    this.intervalMs = intervalMs;
    this.lastBeatMs = clock.now();
  }

  now(): number {
    const sinceBeatMs = this.clock.now() - this.lastBeatMs;

    return this.awakeAtLastBeatMs + Math.min(sinceBeatMs, 1.5 * this.intervalMs);
  }

  start(): void {
    this.awakeAtLastBeatMs = this.now();
    this.lastBeatMs = this.clock.now();
    this.timer = this.clock.after(this.intervalMs, () => this.start());
    this.beat.emit();
  }

  stop(): void {
    this.timer?.cancel();
  }
}

/** Returns a function that schedules `action`. All calls until it runs lead to one run. */
export function coalesce(clock: Clock, action: () => void): () => void {
  let isScheduled = false;

  const run = (): void => {
    isScheduled = false;
    action();
  };

  return (): void => {
    if (!isScheduled) {
      isScheduled = true;
      clock.defer(run);
    }
  };
}

import type { Clock, Timer } from '../../base/environment.ts';
import { FatalError } from '../../base/failure.ts';
import { Signal } from '../../base/signal.ts';
import type { Scheduler } from '../scheduler.ts';
import type { SeededRandom } from '../seeded-random.ts';

const maxDrift = 0.05;
const turnMs = 0.02;

/** Unwinds the stack of a process that has been ended in the middle of an event. */
class ProcessEnded extends Error {}

/**
 * One run of a sidecar process: an event loop that can be paused or killed at any point, and a
 * clock that drifts.
 */
export class Process implements Clock {
  readonly ended: Signal = new Signal();
  readonly gaveUp: Signal<[error: FatalError]> = new Signal();

  private readonly scheduler: Scheduler;
  private readonly random: SeededRandom;
  private readonly rate: number;
  private offsetMs: number;
  private lastDeferredAtMs = 0;
  private heldEvents: (() => void)[] | undefined;
  private pendingCrash: { steps: number; readonly end: () => void } | undefined;
  private hasEnded = false;

  constructor(scheduler: Scheduler, random: SeededRandom) {
    this.scheduler = scheduler;
    this.random = random;
    this.rate = 1 + maxDrift * (2 * random.fraction() - 1);
    this.offsetMs = random.integer(0, 1e9);
  }

  get isAlive(): boolean {
    return !this.hasEnded;
  }

  now(): number {
    return this.offsetMs + this.scheduler.nowMs * this.rate;
  }

  timeOfDay(): number {
    return Math.floor(this.scheduler.nowMs * this.rate);
  }

  after(delayMs: number, action: () => void): Timer {
    let isCancelled = false;

    this.scheduler.after(delayMs / this.rate + this.random.delay(turnMs), () =>
      this.run(() => isCancelled || action()),
    );

    return {
      cancel: (): void => {
        isCancelled = true;
      },
    };
  }

  defer(action: () => void): void {
    const atMs = this.scheduler.nowMs + this.random.delay(turnMs);

    this.lastDeferredAtMs = Math.max(this.lastDeferredAtMs, atMs);
    this.scheduler.at(this.lastDeferredAtMs, () => this.run(action));
  }

  /** Runs an event, unless the process is dead or paused. All its events go through here. */
  run(event: () => void): void {
    if (this.hasEnded) {
      return;
    }

    if (this.heldEvents !== undefined) {
      this.heldEvents.push(event);
      return;
    }

    try {
      event();
    } catch (error) {
      if (error instanceof FatalError) {
        this.gaveUp.emit(error);
      } else if (!(error instanceof ProcessEnded)) {
        throw error;
      }
    }
  }

  /** A crash point. Called at each external effect, such as a send or a disk write. */
  step(): void {
    if (this.pendingCrash !== undefined) {
      this.pendingCrash.steps -= 1;

      if (this.pendingCrash.steps === 0) {
        this.pendingCrash.end();

        throw new ProcessEnded();
      }
    }
  }

  /** Calls `end`, which must end the process, at the given number of crash points from now. */
  crashAfterSteps(steps: number, end: () => void): void {
    this.pendingCrash = { steps, end };
  }

  cancelCrash(): void {
    this.pendingCrash = undefined;
  }

  jumpClock(byMs: number): void {
    this.offsetMs += byMs;
  }

  pause(): void {
    this.heldEvents ??= [];
  }

  resume(): void {
    const events = this.heldEvents ?? [];
    this.heldEvents = undefined;

    for (const event of events) {
      this.run(event);
    }
  }

  end(): void {
    this.hasEnded = true;
    this.ended.emit();
  }
}

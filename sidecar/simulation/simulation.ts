import { Violation } from './checkers/violation.ts';
import type { Machine } from './machine.ts';
import { Scheduler } from './scheduler.ts';
import { SeededRandom } from './seeded-random.ts';

const waitLimitMs = 30_000;
const pollMs = 20;

/** The clock, random generator and machines of one run, with methods that advance time. */
export class Simulation {
  readonly scheduler: Scheduler = new Scheduler();
  readonly random: SeededRandom;
  readonly machines: Machine[] = [];

  private readonly narrate: ((line: string) => void) | undefined;

  constructor(seed: number, narrate: ((line: string) => void) | undefined) {
    this.random = new SeededRandom(seed);
    this.narrate = narrate;
  }

  note(who: string, what: string, fields?: object): void {
    const details = (): string => (fields ? ` ${JSON.stringify(fields)}` : '');

    this.narrate?.(`${this.scheduler.nowMs.toFixed(1).padStart(8)} ms  ${who} ${what}${details()}`);
  }

  runFor(durationMs: number): void {
    const deadlineMs = this.scheduler.nowMs + durationMs;

    while (this.scheduler.step(deadlineMs)) {
      // Each step runs one event. The checkers run inside the events.
    }
  }

  /** Stops right after the event that makes the condition true. Throws on a timeout. */
  runUntil(what: string, isReached: () => unknown): void {
    const deadlineMs = this.scheduler.nowMs + waitLimitMs;

    while (!isReached()) {
      if (!this.scheduler.step(deadlineMs)) {
        throw this.stalled(what);
      }
    }
  }

  /** Like `runUntil`, for a condition that is too costly to evaluate after every event. */
  pollUntil(what: string, isReached: () => unknown): void {
    const deadlineMs = this.scheduler.nowMs + waitLimitMs;

    while (!isReached()) {
      if (this.scheduler.nowMs >= deadlineMs) {
        throw this.stalled(what);
      }

      this.runFor(pollMs);
    }
  }

  private stalled(what: string): Violation {
    const states = this.machines.map((machine) => `\n  ${machine.name}: ${describe(machine)}`);

    return new Violation('progress', `timed out waiting until ${what}${states.join('')}`);
  }
}

function describe({ status }: Machine): string {
  if (status === undefined) {
    return 'down';
  }

  const { state, epoch, view, ordering, applied, waitingFor, site, tentative, diverged } = status;
  const merging = { epoch, tentative, diverged, site: site && { ...site, settings: undefined } };

  return (
    `${state} in view ${view} under ${ordering} at ${applied}, ` +
    `waiting for ${waitingFor || 'nothing'} ${JSON.stringify(merging)}`
  );
}

import { Violation } from './checkers/violation.ts';
import type { Machine } from './machine.ts';
import { Scheduler } from './scheduler.ts';
import { SeededRandom } from './seeded-random.ts';

const waitLimitMs = 30_000;
const pollMs = 20;

/** The time and the luck of one run, and the ways to move it on. */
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
      // Each step is an event, and the checkers run within it.
    }
  }

  /** Stops at the very event that brings it about. */
  runUntil(what: string, isReached: () => unknown): void {
    const deadlineMs = this.scheduler.nowMs + waitLimitMs;

    while (!isReached()) {
      if (!this.scheduler.step(deadlineMs)) {
        throw this.stalled(what);
      }
    }
  }

  /** For a condition that is too costly to look at after every event. */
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

    return new Violation('progress', `waited in vain until ${what}${states.join('')}`);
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

import type { Machine } from '../../machine.ts';
import { commit, isSuccess } from '../../workload/calls.ts';
import { increment, type Scenario } from './scenario.ts';

/** Keeps commits in flight through some members, and records their outcomes and latency. */
export class CommitLoad {
  acknowledged = 0;
  failed = 0;
  /** The longest that any one commit took. */
  slowestMs = 0;

  private readonly scenario: Scenario;
  private isStopped = false;
  private inFlight = 0;

  constructor(scenario: Scenario, through: readonly Machine[], inFlightEach = 2) {
    this.scenario = scenario;

    for (const machine of through.flatMap((each) => Array<Machine>(inFlightEach).fill(each))) {
      this.send(machine);
    }
  }

  stop(): void {
    this.isStopped = true;
    this.scenario.runUntil('every commit is answered', () => this.inFlight === 0);
  }

  private send(machine: Machine): void {
    const { scenario } = this;
    const { scheduler } = scenario;
    const sentAtMs = scheduler.nowMs;

    this.inFlight += 1;
    commit(scenario, machine, scenario.transactions.begin(increment('counter')), (answer) => {
      this.inFlight -= 1;
      this.slowestMs = Math.max(this.slowestMs, scheduler.nowMs - sentAtMs);
      this[isSuccess(answer) ? 'acknowledged' : 'failed'] += 1;
      scheduler.after(scenario.random.delay(20), () => this.isStopped || this.send(machine));
    });
  }
}

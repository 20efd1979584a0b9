import type { Machine } from '../../machine.ts';
import { commit, isSuccess } from '../../workload/calls.ts';
import { increment, type Script } from './script.ts';

/** Keeps commits in flight through some members, and notes how they fare. */
export class Traffic {
  acknowledged = 0;
  failed = 0;
  /** The longest that any one commit took. */
  slowestMs = 0;

  private readonly script: Script;
  private isStopped = false;
  private inFlight = 0;

  constructor(script: Script, through: readonly Machine[], inFlightEach = 2) {
    this.script = script;

    for (const machine of through.flatMap((each) => Array<Machine>(inFlightEach).fill(each))) {
      this.send(machine);
    }
  }

  stop(): void {
    this.isStopped = true;
    this.script.runUntil('every commit is answered', () => this.inFlight === 0);
  }

  private send(machine: Machine): void {
    const { script } = this;
    const { scheduler } = script;
    const sentAtMs = scheduler.nowMs;

    this.inFlight += 1;
    commit(script, machine, script.transactions.begin(increment('counter')), (answer) => {
      this.inFlight -= 1;
      this.slowestMs = Math.max(this.slowestMs, scheduler.nowMs - sentAtMs);
      this[isSuccess(answer) ? 'acknowledged' : 'failed'] += 1;
      scheduler.after(script.chance.delay(20), () => this.isStopped || this.send(machine));
    });
  }
}

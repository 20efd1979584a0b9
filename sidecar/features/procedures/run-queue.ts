import { type Context, coalesce } from '../../base/context.ts';
import { Queue } from '../../base/queue.ts';
import { StepBudget } from '../../state/step-budget.ts';
import type { Execution } from './execution.ts';

/**
 * Runs jobs in order, within a step budget for each turn of the event loop, so that procedures do
 * not delay heartbeats.
 */
export class RunQueue<Job> {
  private readonly run: (job: Job) => void;
  private readonly scheduleTurn: () => void;
  private readonly jobs = new Queue<Job>();
  private budget = new StepBudget();

  constructor(context: Context, run: (job: Job) => void) {
    this.run = run;
    this.scheduleTurn = coalesce(context.clock, () => {
      this.budget = new StepBudget();
      this.drain();
    });
  }

  /**
   * Runs the job at once if the queue is empty and there is budget left, and otherwise queues it.
   */
  start(job: Job): void {
    if (this.jobs.length === 0 && !this.budget.isSpent) {
      this.run(job);
    } else {
      this.defer(job);
    }
  }

  defer(job: Job): void {
    this.jobs.push(job);
    this.scheduleTurn();
  }

  charge(execution: Execution): void {
    this.budget.charge(execution);
    this.scheduleTurn();
  }

  private drain(): void {
    while (this.jobs.length > 0 && !this.budget.isSpent) {
      this.run(this.jobs.shift() as Job);
    }
  }
}

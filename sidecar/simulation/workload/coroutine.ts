import type { Scheduler } from '../scheduler.ts';

/** Reads like an async function, but runs on simulated time and never waits for a promise. */
export type Coroutine<Result = void> = Generator<(resume: () => void) => void, Result, void>;

/** Each step is an event of its own, so a task never runs on the stack of a member. */
export function spawn(scheduler: Scheduler, task: Coroutine<unknown>): void {
  const resume = (): void =>
    scheduler.after(0, () => {
      const step = task.next();

      if (!step.done) {
        step.value(resume);
      }
    });

  resume();
}

export function* wait<Value>(start: (done: (value: Value) => void) => void): Coroutine<Value> {
  let result: Value | undefined;

  yield (resume) =>
    start((value) => {
      result = value;
      resume();
    });

  return result as Value;
}

export function* sleep(scheduler: Scheduler, durationMs: number): Coroutine {
  yield (resume) => scheduler.after(durationMs, resume);
}

/** Ends when all of them have. */
export function* together(scheduler: Scheduler, tasks: readonly Coroutine[]): Coroutine {
  let running = tasks.length;

  function* counted(task: Coroutine, resume: () => void): Coroutine {
    yield* task;
    running -= 1;

    if (running === 0) {
      resume();
    }
  }

  yield (resume) => {
    for (const task of tasks) {
      spawn(scheduler, counted(task, resume));
    }
  };
}

import type { Scheduler } from '../scheduler.ts';

/** Like an async function, but driven by the simulated scheduler instead of promises. */
export type Coroutine<Result = void> = Generator<(resume: () => void) => void, Result, void>;

/** Starts a coroutine. Each step is its own event, so it never runs on a member's stack. */
export function spawn(scheduler: Scheduler, coroutine: Coroutine<unknown>): void {
  const resume = (): void =>
    scheduler.after(0, () => {
      const step = coroutine.next();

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

/** Runs the coroutines concurrently, and ends when all of them have. */
export function* together(scheduler: Scheduler, coroutines: readonly Coroutine[]): Coroutine {
  let running = coroutines.length;

  function* counted(coroutine: Coroutine, resume: () => void): Coroutine {
    yield* coroutine;
    running -= 1;

    if (running === 0) {
      resume();
    }
  }

  yield (resume) => {
    for (const coroutine of coroutines) {
      spawn(scheduler, counted(coroutine, resume));
    }
  };
}

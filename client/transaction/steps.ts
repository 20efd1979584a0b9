/**
 * Writes that must read first, such as a collection's. Within a transaction they run one after
 * another, in the order of the calls, since two concurrent ones could both find a unique value free.
 */

interface Steps {
  last: Promise<unknown>;
  /** The promises that the caller holds, of the steps that have not ended. */
  readonly unfinished: Set<Promise<unknown>>;
}

const stepsOf = new WeakMap<object, Steps>();

export function addStep<Result>(tx: object, step: () => Promise<Result>): Promise<Result> {
  const steps = stepsOf.get(tx) ?? { last: Promise.resolve(), unfinished: new Set() };
  const ended = steps.last.then(step, step);

  // The caller gets a promise of its own, so that a failure that it ignores is still reported.
  const result: Promise<Result> = ended.finally(() => steps.unfinished.delete(result));

  steps.last = ended;
  steps.unfinished.add(result);
  stepsOf.set(tx, steps);

  return result;
}

/** Runs a read after the steps added so far, and before any that is added later. */
export function afterSteps<Result>(tx: object, read: () => Promise<Result>): Promise<Result> {
  const steps = stepsOf.get(tx);

  return steps?.unfinished.size ? steps.last.then(read, read) : read();
}

export function hasUnfinishedSteps(tx: object): boolean {
  return Boolean(stepsOf.get(tx)?.unfinished.size);
}

/** Waits for the steps that a transaction's function did not await, and fails if one of them does. */
export async function finishSteps(tx: object): Promise<void> {
  while (hasUnfinishedSteps(tx)) {
    await Promise.all(stepsOf.get(tx)?.unfinished ?? []);
  }
}

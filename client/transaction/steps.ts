/**
 * Writes that must read first, such as a collection's. Within a transaction they run one after
 * another, in the order of the calls, since two concurrent ones could both find a unique value free.
 *
 * A failure that Node would report as an unhandled rejection fails the transaction instead.
 */

import { setImmediate } from 'node:timers/promises';

interface Failure {
  readonly promise: WatchedPromise<unknown>;
  readonly error: unknown;
}

interface Steps {
  last: Promise<unknown>;
  unfinished: number;
  /** Of the steps, and of the promises that the caller has chained to them. */
  readonly failures: Failure[];
}

type Handler<Value, Next> = ((value: Value) => Next | PromiseLike<Next>) | null;

/** A promise that records its failure, and what was chained to it. `await` calls `then` too. */
class WatchedPromise<Result> extends Promise<Result> {
  readonly chained: WatchedPromise<unknown>[] = [];
  /** Resolves once any failure is recorded. */
  readonly ended: Promise<unknown>;
  readonly #failures: Failure[];

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  constructor(source: Promise<Result>, failures: Failure[]) {
    super((resolve, reject) => source.then(resolve, reject));
    this.#failures = failures;
    this.ended = super.then(undefined, (error) => failures.push({ promise: this, error }));
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise.
  override then<Next = Result, Other = never>(
    onValue?: Handler<Result, Next>,
    onError?: Handler<unknown, Other>,
  ): Promise<Next | Other> {
    const next = new WatchedPromise(super.then(onValue, onError), this.#failures);

    this.chained.push(next);

    return next;
  }
}

const stepsOf = new WeakMap<object, Steps>();

/** `isWatched` is false if no `finishSteps` will follow, and so nothing else would report a failure. */
export function addStep<Result>(
  tx: object,
  step: () => Promise<Result>,
  isWatched: boolean,
): Promise<Result> {
  const steps = stepsOf.get(tx) ?? { last: Promise.resolve(), unfinished: 0, failures: [] };
  const ended = steps.last.then(step, step);
  const result = ended.finally(() => {
    steps.unfinished -= 1;
  });

  steps.last = ended;
  steps.unfinished += 1;
  stepsOf.set(tx, steps);

  return isWatched ? new WatchedPromise(result, steps.failures) : result;
}

/** Runs a read after the steps added so far, and before any that is added later. */
export function afterSteps<Result>(tx: object, read: () => Promise<Result>): Promise<Result> {
  const steps = stepsOf.get(tx);

  return steps?.unfinished ? steps.last.then(read, read) : read();
}

export function hasSteps(tx: object): boolean {
  return stepsOf.has(tx);
}

/**
 * Waits for the steps that a transaction's function left running, and for the handlers of their
 * failures. Returns the first failure that nothing caught.
 */
export async function finishSteps(tx: object): Promise<Failure | undefined> {
  const steps = stepsOf.get(tx) as Steps;
  const { failures } = steps;
  let seen = 0;

  do {
    const handlers = failures.slice(seen).flatMap(({ promise }) => promise.chained);

    seen = failures.length;
    await Promise.allSettled([steps.last, ...handlers.map(({ ended }) => ended)]);
    // Code that was waiting for a step may now add another.
    await setImmediate();
  } while (steps.unfinished > 0 || seen < failures.length);

  return failures.find(({ promise }) => promise.chained.length === 0);
}

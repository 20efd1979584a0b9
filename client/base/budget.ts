import type { CallOptions } from '../types.ts';
import { type AttemptFailure, invalid, QuorateError } from './error.ts';

/** A call's deadline and cancellation signal, which all of its retries share. */
export interface Budget {
  /** On the clock of `performance.now`. */
  readonly deadline: number;
  readonly signal: AbortSignal | undefined;
}

/** Node's longest timer. A timer with a longer delay fires at once. */
const maxTimerMs = 2 ** 31 - 1;

const abortListeners = new WeakMap<AbortSignal, Set<() => void>>();

export function toBudget(options: CallOptions | undefined, defaultTimeoutMs: number): Budget {
  const timeoutMs = toTimeout(options?.timeoutMs ?? defaultTimeoutMs);

  return { deadline: performance.now() + timeoutMs, signal: toSignal(options?.signal) };
}

function toTimeout(timeoutMs: number): number {
  if (typeof timeoutMs !== 'number' || !(timeoutMs > 0)) {
    throw invalid('A time limit must be a positive number of milliseconds');
  }

  return timeoutMs;
}

export function toSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (signal !== undefined && typeof signal?.addEventListener !== 'function') {
    throw invalid('A signal must be an AbortSignal');
  }

  return signal;
}

export function cancelled(signal: AbortSignal): QuorateError {
  return new QuorateError('CANCELLED', 'The call was cancelled', { cause: signal.reason });
}

const timeLimitPassed = 'The time limit passed';

/** Reports the last attempt's failure if there was one, which tells more than a bare timeout. */
export function timedOut(failure: AttemptFailure | undefined): QuorateError {
  if (failure === undefined) {
    return new QuorateError('TIMEOUT', timeLimitPassed);
  }

  const code = failure.code === 'OUTCOME_UNKNOWN' ? 'TIMEOUT' : failure.code;

  const { message, key } = failure;

  return new QuorateError(
    code,
    message.startsWith(timeLimitPassed) ? message : `${timeLimitPassed}: ${message}`,
    { key },
  );
}

export function checkBudget({ deadline, signal }: Budget, failure?: AttemptFailure): void {
  if (signal?.aborted) {
    throw cancelled(signal);
  }

  if (performance.now() >= deadline) {
    throw timedOut(failure);
  }
}

/**
 * Calls `listener` on abort, and returns a function that unsubscribes. Calls that share a signal
 * share one event listener, since adding a listener takes Node linear time, and Node warns past
 * ten.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = abortListeners.get(signal) ?? listenTo(signal);

  listeners.add(listener);

  return () => listeners.delete(listener);
}

/** Cancels one gRPC call when its deadline passes or its signal fires. */
export class Interruption {
  /** Why the call was interrupted, if it was. */
  error: QuorateError | undefined;

  readonly #timer: NodeJS.Timeout | undefined;
  readonly #stopListening: (() => void) | undefined;

  constructor(
    { deadline, signal }: Budget,
    failure: AttemptFailure | undefined,
    cancel: () => void,
  ) {
    const remainingMs = Math.max(0, deadline - performance.now());

    const interrupt = (error: QuorateError): void => {
      this.error ??= error;
      cancel();
    };

    if (remainingMs < maxTimerMs) {
      this.#timer = setTimeout(() => interrupt(timedOut(failure)), remainingMs);
    }

    this.#stopListening = signal && onAbort(signal, () => interrupt(cancelled(signal)));
  }

  liftDeadline(): void {
    clearTimeout(this.#timer);
  }

  dispose(): void {
    this.liftDeadline();
    this.#stopListening?.();
  }
}

/**
 * Stops waiting when the budget runs out. The work is not stopped, since others may wait for it.
 */
export function within<Result>(budget: Budget, work: () => Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    checkBudget(budget);

    const result = work();
    const interruption = new Interruption(budget, undefined, () => {
      interruption.dispose();
      reject(interruption.error);
    });

    result.finally(() => interruption.dispose()).then(resolve, reject);
  });
}

/** Calls `action` `delayMs` after the budget has run out. Returns a function that prevents that. */
export function afterBudget(budget: Budget, delayMs: number, action: () => void): () => void {
  let timer: NodeJS.Timeout | undefined;

  const start = (): void => {
    timer ??= setTimeout(action, delayMs);
  };
  const interruption = new Interruption(budget, undefined, start);

  if (budget.signal?.aborted) {
    start();
  }

  return () => {
    interruption.dispose();
    clearTimeout(timer);
  };
}

/** Waits until the work has ended in any way, or the budget has run out. */
export async function waitFor(work: Promise<unknown>, budget: Budget): Promise<void> {
  const ended = work.catch(() => {});

  await within(budget, () => ended).catch(() => {});
}

function listenTo(signal: AbortSignal): Set<() => void> {
  const listeners = new Set<() => void>();

  const notify = (): void => {
    for (const listener of listeners) {
      listener();
    }
  };

  signal.addEventListener('abort', notify, { once: true });
  abortListeners.set(signal, listeners);

  return listeners;
}

/** A controller that also aborts with any of the signals, until `dispose`. */
export function linkedTo(
  ...signals: (AbortSignal | undefined)[]
): AbortController & { dispose(): void } {
  const controller = new AbortController();
  const stops = signals.map((signal) => {
    if (signal?.aborted) {
      controller.abort(signal.reason);
    }

    return signal && onAbort(signal, () => controller.abort(signal.reason));
  });

  const dispose = (): void => {
    for (const stop of stops) {
      stop?.();
    }
  };

  return Object.assign(controller, { dispose });
}

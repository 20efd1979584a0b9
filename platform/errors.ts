import { getSystemErrorMap, inspect, types } from 'node:util';

/** A setting, file or port that a person must correct. It is shown without a stack trace. */
export class SetupError extends Error {}

/** Never throws, whatever was thrown: an app's value may have getters, or no `toString`. */
export function messageOf(error: unknown): string {
  try {
    const message = error instanceof Error || types.isNativeError(error) ? error.message : error;

    return typeof message === 'string' ? message : inspect(message, { breakLength: Infinity });
  } catch {
    return 'A value was thrown that cannot be read';
  }
}

export function codeOf(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}

export function errnoOf(error: unknown): number {
  return error instanceof Error && 'errno' in error ? Number(error.errno) : 0;
}

/** The cause in a few words, without the system call and path that Node and OpenSSL add. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) {
    return String(error);
  }

  if ('reason' in error && typeof error.reason === 'string') {
    return error.reason;
  }

  return getSystemErrorMap().get(errnoOf(error))?.[1] ?? error.message;
}

/** `action` completes the sentence "Cannot ...". */
export function setupError(action: string, error: unknown): SetupError {
  return new SetupError(`Cannot ${action}: ${causeOf(error)}`, { cause: error });
}

/** Runs `step`, and turns whatever it throws into a `SetupError` that names `action`. */
export function orSetupError<Result>(action: string, step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    throw setupError(action, error);
  }
}

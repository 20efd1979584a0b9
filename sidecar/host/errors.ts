import { getSystemErrorMap } from 'node:util';
import { FatalError } from '../base/failure.ts';

export function codeOf(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}

/** The cause in a few words, without the call and path that Node and OpenSSL put in messages. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) {
    return String(error);
  }

  if ('reason' in error && typeof error.reason === 'string') {
    return error.reason;
  }

  const errno = 'errno' in error ? Number(error.errno) : 0;

  return getSystemErrorMap().get(errno)?.[1] ?? error.message;
}

export function cannot(action: string, error: unknown): FatalError {
  return new FatalError(`Cannot ${action}: ${causeOf(error)}`, { cause: error });
}

/** Runs a step without which the member cannot go on. `action` completes "Cannot ...". */
export function orFatal<Result>(action: string, step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    throw cannot(action, error);
  }
}

export function isOutOfRoom(error: unknown): boolean {
  const code = codeOf(error);

  return code === 'ENOSPC' || code === 'EDQUOT';
}

import { getSystemErrorMap } from 'node:util';
import { FatalError, UnreadableError } from '../base/failure.ts';

/** Linux's EBADMSG and EUCLEAN, which file systems give for damage. Node has no names for them. */
const damageErrnos: ReadonlySet<number> = new Set([-74, -117]);

export function codeOf(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}

function errnoOf(error: unknown): number {
  return error instanceof Error && 'errno' in error ? Number(error.errno) : 0;
}

/** The cause in a few words, without the call and path that Node and OpenSSL put in messages. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) {
    return String(error);
  }

  if ('reason' in error && typeof error.reason === 'string') {
    return error.reason;
  }

  return getSystemErrorMap().get(errnoOf(error))?.[1] ?? error.message;
}

export function cannot(action: string, error: unknown): FatalError {
  const isDamage = codeOf(error) === 'EIO' || damageErrnos.has(errnoOf(error));
  const Kind = isDamage ? UnreadableError : FatalError;

  return new Kind(`Cannot ${action}: ${causeOf(error)}`, { cause: error });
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

import { causeOf, codeOf, errnoOf } from '../../platform/errors.ts';
import { FatalError, UnreadableError } from '../base/failure.ts';

/**
 * Linux's EBADMSG and EUCLEAN, which file systems return for corruption. Node has no names for
 * them.
 */
const damageErrnos: ReadonlySet<number> = new Set([-74, -117]);

export function cannot(action: string, error: unknown): FatalError {
  const isDamage = codeOf(error) === 'EIO' || damageErrnos.has(errnoOf(error));
  const Kind = isDamage ? UnreadableError : FatalError;

  return new Kind(`Cannot ${action}: ${causeOf(error)}`, { cause: error });
}

/**
 * Runs a disk operation, and turns its error into a `FatalError`. `action` completes "Cannot ...".
 */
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

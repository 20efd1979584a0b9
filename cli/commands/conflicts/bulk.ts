/** Closes many conflicts, and accounts for each. */

import type { ErrorCode, QuorateError } from '../../../client/index.ts';

/** Dismissals change no data, so their order does not matter and they can share a flush. */
const dismissalsAtOnce = 64;

/**
 * These concern one conflict, and leave no doubt that it took no effect. Any other failure would
 * meet the rest too, or might let a later transaction be applied before an earlier one.
 */
const refusals: readonly ErrorCode[] = [
  'CHANGE_REFUSED',
  'LIMIT_EXCEEDED',
  'NOT_AN_INTEGER',
  'OUT_OF_BOUNDS',
];

export type Result = 'resolved' | 'alreadyClosed' | 'refused' | 'unknown';

export type Totals = Record<Result | 'notTried', number>;

export interface Attempt {
  readonly id: string;
  readonly result: Result;
  readonly error?: QuorateError;
}

export interface BulkOutcome {
  readonly totals: Totals;
  /** The failure that ended the work, if one did. */
  readonly stoppedBy: QuorateError | undefined;
}

/** Reports the attempts in the order of `ids`. */
export async function resolveAll(
  ids: readonly string[],
  apply: boolean,
  resolveOne: (id: string) => Promise<void>,
  onAttempt: (attempt: Attempt) => Promise<void>,
): Promise<BulkOutcome> {
  const totals = { resolved: 0, alreadyClosed: 0, refused: 0, unknown: 0, notTried: ids.length };
  let stoppedBy: QuorateError | undefined;

  const attempt = (id: string): Promise<Attempt> =>
    resolveOne(id).then(
      () => ({ id, result: 'resolved' }),
      (error: QuorateError) => ({ id, result: resultOf(error), error }),
    );

  while (totals.notTried > 0 && stoppedBy === undefined) {
    const start = ids.length - totals.notTried;
    // The first goes alone, so that a failure which would meet them all is reported once.
    const step = apply || start === 0 ? 1 : dismissalsAtOnce;

    for (const made of await Promise.all(ids.slice(start, start + step).map(attempt))) {
      const { result, error } = made;

      totals[result] += 1;
      totals.notTried -= 1;
      await onAttempt(made);

      // An unknown outcome comes first, since it decides the exit code.
      if (result === 'unknown') {
        stoppedBy = error;
      } else if (result === 'refused' && error && !refusals.includes(error.code)) {
        stoppedBy ??= error;
      }
    }
  }

  return { totals, stoppedBy };
}

function resultOf({ code }: QuorateError): Result {
  if (code === 'NO_SUCH_CONFLICT') {
    return 'alreadyClosed';
  }

  return code === 'OUTCOME_UNKNOWN' ? 'unknown' : 'refused';
}

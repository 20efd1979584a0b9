import { Failure } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import type { Abort, Outcome } from '../../state/outcome.ts';

const explanations: Record<Abort['reason'], string> = {
  CONFLICT: 'A key that the transaction read has changed since its snapshot.',
  SNAPSHOT_EXPIRED: "The transaction's snapshot is too old to be certified.",
  CONDITION_FAILED: 'A condition does not hold.',
  OUT_OF_BOUNDS: 'An add would pass its bounds.',
  NOT_AN_INTEGER: 'An add found a value that is not a decimal 64-bit integer.',
  INVALID_TOKEN: 'The snapshot is not a token that Quorate gave out.',
  LIMIT_EXCEEDED:
    `The range deletes of one transaction may remove at most ${limits.maxRangeDeleteKeys} keys ` +
    `and ${limits.maxRangeDeleteBytes} bytes.`,
  NO_SUCH_PROCEDURE: 'No procedure has that name.',
  PROCEDURE_FAILED: 'The procedure failed.',
  STILL_WAITING: 'What the procedure waits for has not happened.',
  WRONG_SITE: 'This site does not take that write.',
  NO_SUCH_CONFLICT: 'No open conflict has that id.',
  CHANGE_REFUSED: 'The change cannot be made.',
  NO_SUCH_LEASE: 'The lease has ended, or was never granted.',
  FENCED: 'The lock or the task is not held under that fence.',
  NO_SUCH_TASK: 'No dead task has that id.',
};

/** The error to reply with, for any outcome but a commit. */
export function failureOf(outcome: Outcome | Failure | undefined): Failure {
  if (outcome instanceof Failure) {
    return outcome;
  }

  if (outcome?.kind === 'aborted') {
    const { reason, key, detail } = outcome;

    return new Failure(reason, detail || explanations[reason], key || undefined);
  }

  return new Failure(
    'REQUEST_FORGOTTEN',
    'The request is too old for its outcome to be known. It will not run now.',
  );
}

export function isCommit(
  outcome: Outcome | Failure | undefined,
): outcome is Extract<Outcome, { kind: 'committed' }> {
  return !(outcome instanceof Failure) && outcome?.kind === 'committed';
}

/** The attempt had no effect and was not recorded, so it may be made again. */
export function isVoid(outcome: Outcome | Failure | undefined): boolean {
  return !(outcome instanceof Failure) && outcome?.kind === 'void';
}

export function upgradePending(neededLevel: number, groupLevel: number): Failure {
  return new Failure(
    'UPGRADE_PENDING',
    `This needs feature level ${neededLevel}, and the group is at level ${groupLevel}. The level ` +
      'rises once every member runs a version that has it, and none is set to hold it down. `quorate status` names the members that it waits for.',
  );
}

import { Failure } from '../../base/failure.ts';

/** Thrown while a request is being checked, and turned into its reply. */
export class Rejection extends Error {
  readonly failure: Failure;

  constructor(reason: Failure['reason'], message: string, key?: string) {
    super(message);
    this.failure = new Failure(reason, message, key);
  }
}

/** Runs a request's checks, and returns a thrown `Rejection` as its failure. */
export function checked<Value>(check: () => Value): Value | Failure {
  try {
    return check();
  } catch (error) {
    if (error instanceof Rejection) {
      return error.failure;
    }

    throw error;
  }
}

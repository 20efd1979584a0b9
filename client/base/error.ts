/** `docs/guides/client.md` says what each means. */
export type ErrorCode =
  | 'OUTCOME_UNKNOWN'
  | 'REQUEST_FORGOTTEN'
  | 'INVALID_REQUEST'
  | 'LIMIT_EXCEEDED'
  | 'INVALID_TOKEN'
  | 'WRONG_EPOCH'
  | 'CONFLICT'
  | 'SNAPSHOT_EXPIRED'
  | 'CONDITION_FAILED'
  | 'OUT_OF_BOUNDS'
  | 'NOT_AN_INTEGER'
  | 'NO_QUORUM'
  | 'NOT_READY'
  | 'OVERLOADED'
  | 'DISK_FULL'
  | 'UPGRADE_PENDING'
  | 'READER_TOO_SLOW'
  | 'HISTORY_TRIMMED'
  | 'NO_SUCH_MEMBER'
  | 'CHANGE_REFUSED'
  | 'NO_SUCH_PROCEDURE'
  | 'PROCEDURE_FAILED'
  | 'STILL_WAITING'
  | 'WRONG_SITE'
  | 'BAD_BACKUP'
  | 'NO_SUCH_CONFLICT'
  | 'SITE_UNREACHABLE'
  | 'LINK_REFUSED'
  | 'TENTATIVE_DISABLED'
  | 'NO_SUCH_LEASE'
  | 'FENCED'
  | 'NO_SUCH_TASK'
  | 'NOT_UNIQUE'
  | 'INVALID_DOCUMENT'
  | 'ALREADY_COMMITTED'
  | 'UNREACHABLE'
  | 'TIMEOUT'
  | 'CANCELLED'
  | 'CLOSED'
  | 'TRANSACTION_ENDED';

/**
 * The only error that the client throws. A write that returns has committed. A write that throws
 * `OUTCOME_UNKNOWN` may have committed, and `cause` says what interrupted it. With any other code
 * the write has not committed, and never will. `ALREADY_COMMITTED` says that an earlier one has.
 */
export class QuorateError extends Error {
  override readonly name = 'QuorateError';
  readonly code: ErrorCode;
  /** The key at fault, if there is one. */
  readonly key: Buffer | undefined;

  constructor(code: ErrorCode, message: string, details: { key?: Buffer; cause?: unknown } = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    this.key = details.key;
  }
}

/**
 * Why one attempt failed. It becomes an `Error`, whose stack is costly to capture, only if the call
 * gives up.
 */
export interface AttemptFailure {
  readonly code: ErrorCode;
  readonly message: string;
  readonly key?: Buffer | undefined;
}

export function toError({ code, message, key }: AttemptFailure): QuorateError {
  return new QuorateError(code, message, { key });
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is QuorateError {
  return error instanceof QuorateError && codes.includes(error.code);
}

/**
 * True if the sidecar refused the request without running it, so a retry later or on another member
 * is safe.
 */
export function isRefusal({ code }: AttemptFailure): boolean {
  return (
    code === 'NO_QUORUM' || code === 'NOT_READY' || code === 'OVERLOADED' || code === 'DISK_FULL'
  );
}

export function outcomeUnknown(cause: QuorateError): QuorateError {
  const message = `The change may or may not have taken effect. ${cause.message}`;

  return new QuorateError('OUTCOME_UNKNOWN', message, { cause });
}

export function invalid(message: string): QuorateError {
  return new QuorateError('INVALID_REQUEST', message);
}

export function closed(): QuorateError {
  return new QuorateError('CLOSED', 'The client is closed');
}

/** For a repeat that has no `what` to return, where `undefined` would pass for one. */
export function alreadyCommitted(what: string): QuorateError {
  return new QuorateError(
    'ALREADY_COMMITTED',
    `An earlier write under this idempotency key has committed, and left no ${what}. It was ` +
      'another kind of write or a tentative commit, or its group was at feature level 0 or had a full disk',
  );
}

/** The reasons of `proto/quorate/v1/errors.proto`, which says what each means. */
export type Reason =
  | 'INVALID_REQUEST'
  | 'LIMIT_EXCEEDED'
  | 'INVALID_TOKEN'
  | 'WRONG_EPOCH'
  | 'CONFLICT'
  | 'SNAPSHOT_EXPIRED'
  | 'CONDITION_FAILED'
  | 'OUT_OF_BOUNDS'
  | 'NOT_AN_INTEGER'
  | 'OUTCOME_UNKNOWN'
  | 'REQUEST_FORGOTTEN'
  | 'NO_QUORUM'
  | 'NOT_READY'
  | 'OVERLOADED'
  | 'DISK_FULL'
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
  | 'UPGRADE_PENDING';

/**
 * A failed request. It is a plain value and not an `Error`, since conflicts are common and stack
 * traces are costly.
 */
export class Failure {
  readonly reason: Reason;
  readonly message: string;
  /** The key that caused the failure, with one code unit for each byte. */
  readonly key: string | undefined;

  constructor(reason: Reason, message: string, key?: string) {
    this.reason = reason;
    this.message = message;
    this.key = key;
  }
}

/** Called exactly once, possibly before the function that received it returns. */
export type Reply<Value> = (result: Value | Failure) => void;

/** The member cannot run, for a cause that a person can act on. Shown without a stack trace. */
export class FatalError extends Error {}

/** The disk failed a read. This is fatal, unless a peer can supply the data again. */
export class UnreadableError extends FatalError {}

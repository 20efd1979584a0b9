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

/** An answer of no. It is a value and not an `Error`, since conflicts are common and stacks costly. */
export class Failure {
  readonly reason: Reason;
  readonly message: string;
  /** The key at fault, one code unit a byte. */
  readonly key: string | undefined;

  constructor(reason: Reason, message: string, key?: string) {
    this.reason = reason;
    this.message = message;
    this.key = key;
  }
}

/** Called exactly once, and perhaps before the call that was given it returns. */
export type Reply<Value> = (result: Value | Failure) => void;

/** The member cannot run, for a cause that a person can act on. Shown without a stack trace. */
export class FatalError extends Error {}

/** The medium is at fault. Fatal, unless it was a read of something that a peer can replace. */
export class UnreadableError extends FatalError {}

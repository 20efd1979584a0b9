import {
  type ByteReader,
  type ByteWriter,
  MalformedError,
  readInteger,
  writeBytes,
  writeInteger,
} from '../base/bytes.ts';
import type { Reason } from '../base/failure.ts';
import type { Key } from '../base/key.ts';
import { readOneOf } from './decoding.ts';

const abortReasons = [
  'CONFLICT',
  'SNAPSHOT_EXPIRED',
  'CONDITION_FAILED',
  'OUT_OF_BOUNDS',
  'NOT_AN_INTEGER',
  'LIMIT_EXCEEDED',
  'INVALID_TOKEN',
  'NO_SUCH_PROCEDURE',
  'PROCEDURE_FAILED',
  'STILL_WAITING',
  'WRONG_SITE',
  'NO_SUCH_CONFLICT',
  'CHANGE_REFUSED',
  'NO_SUCH_LEASE',
  'FENCED',
  'NO_SUCH_TASK',
] as const satisfies readonly Reason[];

/** The bits of a stored commit's last fixed byte. At feature level 0 only `replayed` is used. */
const commitFlags = { replayed: 1, keptResult: 2, wroteNothing: 4, all: 7 } as const;

export interface Commit {
  readonly kind: 'committed';
  readonly revision: number;
  readonly sums: readonly bigint[];
  /** What a procedure returned. */
  readonly result: Buffer | undefined;
  /** This repeats the outcome of an earlier request with the same idempotency key. */
  readonly replayed: boolean;
  /** What the app asked to keep with its idempotency key. From feature level 1. */
  readonly keptResult?: Buffer | undefined;
  /** Set under the key of a call that rolled back or wrote nothing. From feature level 1. */
  readonly wroteNothing?: true | undefined;
}

export interface Abort {
  readonly kind: 'aborted';
  readonly reason: (typeof abortReasons)[number];
  /** The key that caused the abort. Empty if no single key did. */
  readonly key: Key;
  /** An explanation for people. Empty if the reason's standard message is enough. */
  readonly detail: string;
}

/** The final outcome of a transaction. A retry with the same request id gets the same verdict. */
export type Verdict = Commit | Abort;

/** An attempt that had no effect and was not recorded, so its sender may try again. */
export interface Void {
  readonly kind: 'void';
  readonly cause: 'conflict' | 'waits' | 'busy';
}

export type Outcome =
  | Verdict
  | Void
  /** The request is too old to tell whether it has run before, so it is not run now. */
  | { readonly kind: 'forgotten' }
  /** Two-phase commit: the verdict comes with the decision that covers this number. */
  | { readonly kind: 'prepared'; readonly number: number };

export function abort(reason: Abort['reason'], key: Key = '', detail = ''): Abort {
  return { kind: 'aborted', reason, key, detail };
}

/** The abort of a voting transaction whose sender has not voted in time, or cannot certify it. */
export const noVote: Abort = abort('CONFLICT', '', 'Its member could not vouch for its reads.');

export const busy: Void = { kind: 'void', cause: 'busy' };

export function commitAt(revision: number, sums: readonly bigint[] = [], result?: Buffer): Commit {
  return { kind: 'committed', revision, sums, result, replayed: false };
}

export function verdictBytes(verdict: Verdict): number {
  return verdict.kind === 'committed'
    ? 32 + 8 * verdict.sums.length + ((verdict.result ?? verdict.keptResult)?.length ?? 0)
    : 32 + verdict.key.length + verdict.detail.length;
}

export function writeVerdict(writer: ByteWriter, verdict: Verdict): void {
  writer.u8(Number(verdict.kind === 'committed'));

  if (verdict.kind === 'committed') {
    writer.u48(verdict.revision);
    writer.list(verdict.sums, writeInteger);
    writer.optional(verdict.result, writeBytes);
    writer.u8(
      (verdict.replayed ? commitFlags.replayed : 0) |
        (verdict.keptResult ? commitFlags.keptResult : 0) |
        (verdict.wroteNothing ? commitFlags.wroteNothing : 0),
    );

    if (verdict.keptResult) {
      writer.bytes(verdict.keptResult);
    }
  } else {
    writeAbort(writer, verdict);
  }
}

export function readVerdict(reader: ByteReader): Verdict {
  if (!reader.flag()) {
    return readAbort(reader);
  }

  // Results are copied, since the store reuses its buffers.
  const readResult = (): Buffer => Buffer.from(reader.bytes());
  const commit = commitAt(reader.u48(), reader.list(readInteger), reader.optional(readResult));
  const flags = reader.u8();

  if (flags > commitFlags.all) {
    throw new MalformedError(`a commit has the unknown flags ${flags}`);
  }

  return {
    ...commit,
    replayed: (flags & commitFlags.replayed) !== 0,
    ...((flags & commitFlags.keptResult) !== 0 && { keptResult: readResult() }),
    ...((flags & commitFlags.wroteNothing) !== 0 && { wroteNothing: true }),
  };
}

export function writeAbort(writer: ByteWriter, { reason, key, detail }: Abort): void {
  writer.key(reason);
  writer.key(key);
  writer.bytes(Buffer.from(detail));
}

export function readAbort(reader: ByteReader): Abort {
  return abort(readOneOf(reader, abortReasons), reader.key(), reader.bytes().toString());
}

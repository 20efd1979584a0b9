import { type ByteReader, type ByteWriter, readInteger, writeInteger } from '../base/bytes.ts';
import type { Key } from '../base/environment.ts';
import type { Reason } from '../base/failure.ts';

export interface Commit {
  readonly kind: 'committed';
  readonly revision: number;
  readonly sums: readonly bigint[];
  /** It is the outcome of another request with the same idempotency key. */
  readonly replayed: boolean;
}

export interface Abort {
  readonly kind: 'aborted';
  readonly reason: Extract<
    Reason,
    | 'CONFLICT'
    | 'SNAPSHOT_EXPIRED'
    | 'CONDITION_FAILED'
    | 'OUT_OF_BOUNDS'
    | 'NOT_AN_INTEGER'
    | 'LIMIT_EXCEEDED'
    | 'INVALID_TOKEN'
  >;
  /** Empty if no one key is at fault. */
  readonly key: Key;
}

export type Verdict = Commit | Abort;

/** A forgotten request may or may not have run before, and does not run now. */
export type Outcome = Verdict | { readonly kind: 'forgotten' };

export function abort(reason: Abort['reason'], key: Key = ''): Abort {
  return { kind: 'aborted', reason, key };
}

export function verdictBytes(verdict: Verdict): number {
  return 32 + (verdict.kind === 'committed' ? 8 * verdict.sums.length : verdict.key.length);
}

export function writeVerdict(writer: ByteWriter, verdict: Verdict): void {
  if (verdict.kind === 'committed') {
    writer.key('');
    writer.u48(verdict.revision);
    writer.list(verdict.sums, writeInteger);
    writer.u8(Number(verdict.replayed));
  } else {
    writer.key(verdict.reason);
    writer.key(verdict.key);
  }
}

export function readVerdict(reader: ByteReader): Verdict {
  const reason = reader.key() as Abort['reason'] | '';

  return reason === ''
    ? {
        kind: 'committed',
        revision: reader.u48(),
        sums: reader.list(readInteger),
        replayed: reader.u8() === 1,
      }
    : abort(reason, reader.key());
}

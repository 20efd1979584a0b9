/** New epochs and backups. The fields are those of `recovery.proto`, which says what each means. */

import type { Failure, Reply } from '../../base/failure.ts';

export interface RecoveryServices {
  /** Replies with the new epoch's number, and then has the member restarted. */
  recover(epochId: string, reply: Reply<number>): void;
  /** `diverged` is empty for the group's own data. */
  backup(diverged: string, reply: Reply<Download>): void;
  restore(request: RestoreRequest): Upload | Failure;
  discardDiverged(id: string): Failure | undefined;
}

export interface Diverged {
  readonly id: string;
  readonly epoch: number;
  readonly state: 'merging' | 'kept';
  readonly reason: string;
}

/** It holds files on disk until it is closed. */
export interface Download {
  readonly totalBytes: number;
  /** The next piece, of up to 1 MiB. Undefined at the end. A failure ends it too. */
  next(): Buffer | undefined | Failure;
  /** Safe to call at any time, and twice. */
  close(): void;
}

export interface RestoreRequest {
  readonly verifyOnly: boolean;
  readonly epochId: string;
}

/** One call at a time. A failure ends it. */
export interface Upload {
  add(data: Buffer, reply: Reply<undefined>): void;
  /** Unless it only verifies, this replies and then has the member restarted. */
  finish(reply: Reply<Restored>): void;
  /** Safe to call at any time, and twice. It does not undo `finish`. */
  close(): void;
}

export interface Restored {
  readonly epoch: number;
  readonly group: string;
  readonly takenAtMs: number;
}

import type { ByteWriter } from '../../base/bytes.ts';
import { limits } from '../../base/limits.ts';
import type { ProcedureInput } from '../../base/sandbox.ts';
import type { BinaryCommandType, Command } from '../../state/command.ts';
import { type BatchReader, bounded } from '../../state/decoding.ts';
import type { Retriable } from '../../state/transactions/transaction.ts';
import {
  readIdempotencyKey,
  readRequestId,
  writeRetriable,
} from '../../state/transactions/transaction-codec.ts';

/** A call that is ordered in the log. Every member runs the procedure when it applies the entry. */
export interface ProcedureCall extends Retriable, ProcedureInput {
  readonly kind: 'call';
  readonly procedure: string;
  /** The revision that the sending member had applied. It is used only to measure contention. */
  readonly snapshot: number;
  /** If true, an attempt that asks to wait is void. If false, it fails with `STILL_WAITING`. */
  readonly mayWait: boolean;
  /** Every member must run it: a `primary-backup` leader must not replace it with its result. */
  readonly isForAll: boolean;
}

/**
 * Replaces a call that a `primary-backup` leader did not turn into a transaction, because the
 * procedure asked to wait or the leader had reached its limit on steps or bytes. The attempt is
 * void.
 */
export interface SkippedCall {
  readonly kind: 'skip';
  readonly waits: boolean;
}

/** Adds or replaces a procedure. An empty source removes it. */
export interface Registration {
  readonly kind: 'registration';
  readonly name: string;
  readonly source: Buffer;
  readonly runtime: number;
  readonly owner: string;
}

export const callCommand: BinaryCommandType<ProcedureCall> = {
  kind: 'call',
  tag: 3,
  level: 0,
  scope: 'keys',
  write: writeCall,
  read: readCall,
};

export const skipCommand: BinaryCommandType<SkippedCall> = {
  kind: 'skip',
  tag: 4,
  level: 0,
  scope: 'feature',
  write: (writer, { waits }) => writer.u8(Number(waits)),
  read: (reader) => ({ kind: 'skip', waits: reader.flag() }),
};

export const registrationCommand: BinaryCommandType<Registration> = {
  kind: 'registration',
  tag: 5,
  level: 0,
  scope: 'feature',
  freesSpace: ({ source }) => source.length === 0,
  write(writer, { name, source, runtime, owner }) {
    writer.key(name);
    writer.bytes(source);
    writer.u32(runtime);
    writer.key(owner);
  },
  read: (reader) => ({
    kind: 'registration',
    name: bounded(reader.key(), 1, limits.maxProcedureNameBytes),
    source: bounded(reader.bytes(), 0, limits.maxSourceBytes),
    runtime: reader.u32(),
    owner: reader.key(),
  }),
};

export function isCall(command: Command): command is ProcedureCall {
  return command.kind === 'call';
}

function writeCall(writer: ByteWriter, call: ProcedureCall): void {
  writer.key(call.procedure);
  writer.bytes(call.args);
  writer.u48(call.timeMs);
  writer.key(call.seed);
  writer.u48(call.snapshot);
  writer.u8(Number(call.mayWait));
  writer.u8(Number(call.isForAll));
  writeRetriable(writer, call);
}

function readCall(reader: BatchReader): ProcedureCall {
  reader.procedure = reader.likelyKey(reader.procedure);

  return {
    kind: 'call',
    procedure: bounded(reader.procedure, 1, limits.maxProcedureNameBytes),
    args: bounded(reader.bytes(), 0, limits.maxValueBytes),
    timeMs: reader.u48(),
    seed: reader.key(),
    snapshot: reader.u48(),
    mayWait: reader.flag(),
    isForAll: reader.flag(),
    requestId: reader.optional(readRequestId),
    idempotencyKey: readIdempotencyKey(reader),
    keyCheckedAt: reader.u48(),
  };
}

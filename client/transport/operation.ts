import type { ProtoReader } from '../../proto/codec/reader.ts';
import { type AttemptFailure, outcomeUnknown, type QuorateError, toError } from '../base/error.ts';

/** What a call asks for, and how its answer is read. */
export interface OperationRequest<Response> {
  readonly kind: 'get' | 'scan' | 'commit' | 'call';
  /** The encoded request, without a request id. */
  readonly request: Buffer;
  /** A commit that writes nothing only confirms reads, and is as safe to repeat as they are. */
  readonly isWrite: boolean;
  readonly read: (reader: ProtoReader) => Response;
}

/** One call on its way through the pipeline, from its submission until its caller has an answer. */
export interface PipelineOperation extends OperationRequest<unknown> {
  readonly traceparent: string | undefined;
  /** No less than its encoded size. */
  readonly bytes: number;
  readonly deadline: number;
  /** Its place among the pending. Undefined once its caller has an answer. */
  slot: number | undefined;
  /** Its place among this client's writes, from 1. Zero for a read. */
  sequence: number;
  /** For a write: the token in its request id. */
  seen: string;
  /** The times that it was sent and not clearly refused. Any of those may yet take effect. */
  openAttempts: number;
  /** What its last attempt ran into. */
  failure: AttemptFailure | undefined;
  stopListening: (() => void) | undefined;
  resolve(response: unknown): void;
  reject(error: QuorateError): void;
}

/** The parts of a request id that are the client's, and not one write's. */
export interface ClientIdentity {
  readonly client: string;
  readonly acknowledged: number;
}

export function isPending(operation: PipelineOperation): boolean {
  return operation.slot !== undefined;
}

export function toFinalError(operation: PipelineOperation, failure: AttemptFailure): QuorateError {
  // Another group or epoch cannot say what became of an attempt that was made before.
  const isInDoubt =
    failure.code === 'REQUEST_FORGOTTEN' ||
    (failure.code === 'WRONG_EPOCH' && operation.openAttempts > 1);

  return isInDoubt ? outcomeUnknown(toError(failure)) : toError(failure);
}

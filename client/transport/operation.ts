import type { ProtoReader } from '../../proto/codec/reader.ts';
import { type AttemptFailure, outcomeUnknown, type QuorateError, toError } from '../base/error.ts';

/** An encoded request, and the decoder of its response. */
export interface OperationRequest<Response> {
  readonly kind: 'get' | 'scan' | 'commit' | 'call';
  /** The encoded request, without a request id. */
  readonly request: Buffer;
  /** False for reads, and for a commit that only certifies reads, which is as safe to repeat. */
  readonly isWrite: boolean;
  /** Only the primary site takes it, even in `active` mode. */
  readonly needsPrimary?: boolean;
  /** It has the app's idempotency key, which holds across sites. */
  readonly isKeyed?: boolean;
  /** A write that reads nothing. Such writes never overtake one another. */
  readonly keepsOrder?: boolean;
  readonly read: (reader: ProtoReader) => Response;
}

/** One call on its way through the pipeline, from its submission until its caller has an answer. */
export interface PipelineOperation extends OperationRequest<unknown> {
  readonly traceparent: string | undefined;
  /** An upper bound on the encoded size. */
  readonly bytes: number;
  readonly deadline: number;
  /** Its index in the pipeline's pending operations. Undefined once its promise has settled. */
  slot: number | undefined;
  /** Its sequence number among this client's writes, from 1. Zero for a read. */
  sequence: number;
  /** For a write: the token in its request id. */
  seen: string;
  /** How many attempts were sent and not definitely refused. Any of those may yet take effect. */
  openAttempts: number;
  /** An attempt at another site may have committed, so only a success is certain. */
  isInDoubtElsewhere: boolean;
  /** Why its last attempt failed. */
  failure: AttemptFailure | undefined;
  stopListening: (() => void) | undefined;
  resolve(response: unknown): void;
  reject(error: QuorateError): void;
}

/** The fields of a request id that all of a client's writes share. */
export interface ClientIdentity {
  readonly client: string;
  readonly acknowledged: number;
}

export function isPending(operation: PipelineOperation): boolean {
  return operation.slot !== undefined;
}

export function toFinalError(operation: PipelineOperation, failure: AttemptFailure): QuorateError {
  // Another group or epoch cannot know whether an earlier attempt took effect, nor can a site that
  // has stepped down since, whose former leader may be recovered.
  const isInDoubt =
    operation.isInDoubtElsewhere ||
    failure.code === 'REQUEST_FORGOTTEN' ||
    (['WRONG_EPOCH', 'WRONG_SITE'].includes(failure.code) && operation.openAttempts > 1);

  return isInDoubt ? outcomeUnknown(toError(failure)) : toError(failure);
}

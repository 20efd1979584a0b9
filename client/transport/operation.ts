import type {
  CommitRequest,
  Operation as WireOperation,
} from '../../proto/generated/quorate/v1/store.ts';
import type { Obstacle, QuorateError } from '../error.ts';

export type Request = NonNullable<WireOperation['request']>;

/** One call on its way through the pipeline, from its submission until its caller has an answer. */
export interface Operation extends WireOperation {
  readonly request: Request;
  /** No less than its encoded size. */
  readonly bytes: number;
  readonly deadline: number;
  /** Its place among this client's writes, from 1. Zero for a read. */
  sequence: number;
  /** The times that it was sent and not clearly refused. Any of those may yet take effect. */
  openAttempts: number;
  /** What its last attempt ran into. */
  obstacle: Obstacle | undefined;
  stopListening: (() => void) | undefined;
  resolve(response: unknown): void;
  reject(error: QuorateError): void;
}

export interface WriteOperation extends Operation {
  readonly request: { readonly $case: 'commit'; readonly value: CommitRequest };
}

/** A commit that writes nothing only confirms reads, and is as safe to repeat as they are. */
export function isWrite(operation: Operation): operation is WriteOperation {
  const { request } = operation;

  return (
    request.$case === 'commit' &&
    (request.value.mutations.length > 0 || request.value.messages.length > 0)
  );
}

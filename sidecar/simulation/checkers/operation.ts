import type { CommitRequest } from '../../shard/requests/commit-request.ts';
import type { Observation } from './reads.ts';

/** One request of an app, however many times it is sent. */
export interface TrackedRequest {
  readonly name: string;
  readonly request: Pick<CommitRequest, 'requestId'>;
  /**
   * The highest revision that any app had been told of before this was first sent. Real-time order
   * forbids serializing it any earlier.
   */
  readonly floor: number;
  /** Where it committed. More than once is legal only while its idempotency key is free. */
  readonly commits: { readonly revision: number; readonly answer: string; readonly atMs: number }[];
  /** When a member last received it. */
  sentAtMs: number;
  /** How many sends may still take effect: those unanswered, or with an unknown outcome. */
  openSends: number;
  /** Set once the app may rely on it never taking effect, to what the app was told. */
  ruledOutBy: string | undefined;
}

/** A transaction. */
export interface Operation extends TrackedRequest {
  /** Its first condition always holds, and carries the name that identifies it in the log. */
  readonly request: CommitRequest;
  /** The reads that it depends on. */
  readonly observations: readonly Observation[];
  /** The operation sent just before to the same process, which must be ordered first. */
  predecessor: Operation | undefined;
  isOrdered: boolean;
  hasFailed: boolean;
}

export function isReadOnly({ mutations, messages, actions = [] }: CommitRequest): boolean {
  return mutations.length + messages.length + actions.length === 0;
}

import type { CommitRequest } from '../../shard/requests/commit-request.ts';
import type { Observation } from './reads.ts';

/** One request of an app, however many times it is sent. */
export interface TrackedRequest {
  readonly name: string;
  readonly request: Pick<CommitRequest, 'requestId'>;
  /** The latest revision that any app had been told of before it was first sent. */
  readonly floor: number;
  /** Two only if it was sent again after its idempotency key had expired. */
  readonly commits: { readonly revision: number; readonly answer: string; readonly atMs: number }[];
  /** When a sidecar last took it. */
  sentAtMs: number;
  /** The sends that have not been answered, or were answered as unknown. */
  openSends: number;
  /** Why the app may rely on its never taking effect. */
  ruledOutBy: string | undefined;
}

/** A transaction. */
export interface Operation extends TrackedRequest {
  /** Its first condition always holds, and names it wherever it turns up in the log. */
  readonly request: CommitRequest;
  /** The reads that it rests on. */
  readonly observations: readonly Observation[];
  /** The operation that was handed to the same process just before, and must be ordered before. */
  predecessor: Operation | undefined;
  isOrdered: boolean;
  hasFailed: boolean;
}

export function isReadOnly({ mutations, messages, actions = [] }: CommitRequest): boolean {
  return mutations.length + messages.length + actions.length === 0;
}

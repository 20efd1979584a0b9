/** Leases, locks and queues. The fields are those of `actions.proto` and `coordination.proto`. */

import type { Key } from '../../base/environment.ts';
import type { Failure, Reply } from '../../base/failure.ts';

export interface CoordinationServices {
  /** Replies with its id. */
  grantLease(ttlMs: number, reply: Reply<string>): void;
  /** Commits one action by itself. */
  act(action: ActionRequest, reply: Reply<string>): void;
  lock(request: LockRequest, reply: Reply<Locked>): Cancel;
  /** `wake` is called when `read` may have something new. */
  observeLock(name: string, wake: () => void, reply: Reply<Observer>): void;
  claimTask(slot: SlotRequest, maxWaitMs: number, reply: Reply<Claimed>): Cancel;
  inspectQueue(name: string, after: string, limit: number, reply: Reply<QueueState>): void;
}

/** Ends a wait early, for a caller that has gone. */
export type Cancel = () => void;

export interface SlotRequest {
  readonly name: string;
  readonly lease: string;
  readonly contender: string;
}

export interface JoinRequest extends SlotRequest {
  readonly value: Buffer;
  readonly onlyIfFree: boolean;
}

export interface EnqueueRequest {
  readonly queue: string;
  readonly data: Buffer;
  readonly delayMs: number;
  readonly maxAttempts: number;
  readonly backoffMs?: number | undefined;
}

export type ActionRequest =
  | { readonly kind: 'grant'; readonly lease: string; readonly ttlMs: number }
  | { readonly kind: 'renew' | 'revoke'; readonly lease: string }
  /** With a lease or a life. */
  | { readonly kind: 'expire'; readonly key: Key; readonly lease: string; readonly ttlMs: number }
  | ({ readonly kind: 'join' } & JoinRequest)
  | ({ readonly kind: 'leave' | 'claim' } & SlotRequest)
  | { readonly kind: 'fence' | 'finish'; readonly fence: number }
  | ({ readonly kind: 'enqueue' } & EnqueueRequest)
  | { readonly kind: 'fail'; readonly fence: number; readonly error: string }
  | { readonly kind: 'revive' | 'discard'; readonly task: string };

export interface LockRequest extends JoinRequest {
  readonly maxWaitMs: number;
  readonly joined: string;
}

export interface Locked {
  readonly held: boolean;
  readonly fence: number;
  readonly token: string;
}

export interface Holder {
  readonly fence: number;
  readonly value: Buffer;
}

export interface Observer {
  read(): Holder | Failure;
  /** Safe to call at any time, and twice. */
  close(): void;
}

export interface Task {
  readonly id: string;
  readonly data: Buffer;
  readonly attempts: number;
  readonly error: string;
}

export interface Claimed {
  readonly task: Task | undefined;
  readonly fence: number;
}

export interface QueueState {
  readonly ready: number;
  readonly delayed: number;
  readonly claimed: number;
  readonly dead: number;
  readonly deadTasks: Task[];
}

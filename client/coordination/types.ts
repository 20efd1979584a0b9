import type { Transaction } from '../transaction/transaction.ts';
import type { Bytes, CallOptions } from '../types.ts';

export interface LeaseOptions extends CallOptions {
  /** How long the lease lasts after its last renewal. 10,000 by default, from 1,000 up to a day. */
  readonly ttlMs?: number | undefined;
}

/** A lease, which the client renews until it is revoked or lost. */
export interface Lease extends AsyncDisposable {
  readonly id: string;
  /** Aborts as soon as the lease may have expired, which is before the group ends it. */
  readonly signal: AbortSignal;
  /**
   * Ends the lease, which deletes its keys and releases its locks. The options limit the wait, and
   * do not stop the revocation.
   */
  revoke(options?: CallOptions): Promise<void>;
}

/** Without `timeoutMs`, `lock` waits indefinitely. */
export interface LockOptions extends CallOptions {
  /**
   * The lease to hold the lock under. By default, a ten-second lease that the client's locks share.
   */
  readonly lease?: Lease | undefined;
  /** Shown to observers while the lock is held. Up to 1 KiB. */
  readonly value?: Bytes | undefined;
}

export interface Lock extends AsyncDisposable {
  /**
   * A fencing token, higher than that of every earlier holder. Make it a condition of each write
   * that the lock guards.
   */
  readonly fence: number;
  /** Aborts as soon as the lock may have been lost, and when it is released. */
  readonly signal: AbortSignal;
  /**
   * Releases the lock, and rejects only for a bad option. If the group is unreachable, returns at
   * the time limit, and the client keeps trying until the lease is lost.
   */
  release(options?: CallOptions): Promise<void>;
}

/**
 * One period as the leader of an app's election. `signal` also aborts when the election is closed.
 */
export type Term = Pick<Lock, 'fence' | 'signal'>;

export interface Holder {
  readonly fence: number;
  readonly value: Buffer;
}

/** When to stop waiting for running handlers, and signal them. By default, never. */
export type CloseOptions = CallOptions;

/** Work that goes on in the background. */
export interface Running extends AsyncDisposable {
  /**
   * Stops starting new work, and waits for the work in progress. Returns within two seconds of the
   * deadline, even if a handler ignores its signal.
   */
  close(options?: CloseOptions): Promise<void>;
}

export interface BackgroundOptions {
  /** Calls `close`, with no deadline, when it aborts. */
  readonly signal?: AbortSignal | undefined;
  /** The TTL of the work's lease, and so how soon others take over if this process dies. */
  readonly ttlMs?: number | undefined;
  /** Called with each failure, after which the work continues. By default the error is printed. */
  readonly onError?: ((error: unknown) => void) | undefined;
}

export interface LeadOptions extends BackgroundOptions, Pick<LockOptions, 'value'> {}

export interface WorkOptions extends BackgroundOptions {
  /** How many tasks to work on at once. 1 by default. */
  readonly concurrency?: number | undefined;
}

export interface StoredTask {
  readonly id: string;
  readonly data: Buffer;
  /** How many times the task has been claimed, and not handed back. */
  readonly attempts: number;
  /** Why its last attempt failed. Empty if none has. */
  readonly error: string;
}

export interface Task extends StoredTask {
  readonly fence: number;
  /** Aborts as soon as the claim on the task may have been lost, and at the deadline of `close`. */
  readonly signal: AbortSignal;
  /**
   * Runs a transaction that also removes the task. Of all attempts at a task, at most one commits.
   */
  finish<Result = void>(body?: (tx: Transaction) => Result | Promise<Result>): Promise<Result>;
}

export interface QueueCounts {
  readonly ready: number;
  readonly delayed: number;
  readonly claimed: number;
  readonly dead: number;
}

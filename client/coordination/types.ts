import type { Transaction } from '../transaction/transaction.ts';
import type { Bytes, CallOptions } from '../types.ts';

export interface LeaseOptions extends CallOptions {
  /** How long it outlasts its last renewal. 10,000 by default, from 1,000 up to a day. */
  readonly ttlMs?: number | undefined;
}

/** It is renewed until it is revoked or lost. */
export interface Lease extends AsyncDisposable {
  readonly id: string;
  /** Fires once this process can no longer be sure that the lease lasts, which is before it ends. */
  readonly signal: AbortSignal;
  /** Deletes its keys, and frees its locks. */
  revoke(): Promise<void>;
}

/** A lock is waited for without end, unless it is given a time limit. */
export interface LockOptions extends CallOptions {
  /** By default, one of ten seconds that the client's locks share. */
  readonly lease?: Lease | undefined;
  /** Shown to observers while the lock is held. Up to 1 KiB. */
  readonly value?: Bytes | undefined;
}

export interface Lock extends AsyncDisposable {
  /** Above that of every earlier holder. Make it a condition of each write that the lock guards. */
  readonly fence: number;
  /** Fires once this process can no longer be sure that it holds the lock, and at the release. */
  readonly signal: AbortSignal;
  /** Never fails. If the group cannot be told, it waits until the lease is lost. */
  release(): Promise<void>;
}

/** One spell as the leader. Its signal also fires when the election is closed. */
export type Term = Pick<Lock, 'fence' | 'signal'>;

export interface Holder {
  readonly fence: number;
  readonly value: Buffer;
}

/** Work that goes on in the background. */
export interface Running extends AsyncDisposable {
  /** Takes on nothing new, and waits for what is under way. */
  close(): Promise<void>;
}

export interface BackgroundOptions {
  /** The life of its lease, and so how soon others take over if this process dies. */
  readonly ttlMs?: number | undefined;
  /** Hears each failure, after which the work goes on. By default they are printed. */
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
  /** How often it has been claimed. */
  readonly attempts: number;
  /** Why its last attempt failed. Empty if none has. */
  readonly error: string;
}

export interface Task extends StoredTask {
  readonly fence: number;
  /** Fires once this process can no longer be sure that the task is its own. */
  readonly signal: AbortSignal;
  /** Runs a transaction that also removes the task. Of all attempts at a task, at most one commits. */
  finish<Result = void>(body?: (tx: Transaction) => Result | Promise<Result>): Promise<Result>;
}

export interface QueueCounts {
  readonly ready: number;
  readonly delayed: number;
  readonly claimed: number;
  readonly dead: number;
}

/** A transaction as the log carries it: what it read, what it requires, and what it writes. */

import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { Range } from '../../storage/lsm/pairs.ts';
import type { Action } from '../coordination/action.ts';
import type { Abort } from '../outcome.ts';

/**
 * The feature level from which an idempotency key keeps an app's result, and is used by a procedure
 * call that writes nothing.
 */
export const keptResultLevel = 1;

export type Condition =
  /** Revision zero means that the key does not exist. */
  | { readonly kind: 'version'; readonly key: Key; readonly revision: number }
  | { readonly kind: 'value'; readonly key: Key; readonly value: Buffer }
  | { readonly kind: 'exists'; readonly key: Key; readonly exists: boolean };

export interface Add {
  readonly kind: 'add';
  readonly key: Key;
  readonly delta: bigint;
  readonly minimum: bigint | undefined;
  readonly maximum: bigint | undefined;
}

export type Mutation =
  | { readonly kind: 'put'; readonly key: Key; readonly value: Buffer }
  | { readonly kind: 'delete'; readonly key: Key }
  | { readonly kind: 'delete-range'; readonly range: Range }
  | Add;

export interface RequestId {
  readonly client: Key;
  readonly sequence: number;
  readonly acknowledged: number;
  /** A revision from before the request was first sent. */
  readonly seen: number;
}

/** The fields that let a request be retried and still take effect once. See `Duplicates`. */
export interface Retriable {
  readonly requestId: RequestId | undefined;
  readonly idempotencyKey: Key;
  /** The revision at which the receiving member found no commit under the idempotency key. */
  readonly keyCheckedAt: number;
}

export interface Transaction extends Retriable {
  readonly kind: 'transaction';
  readonly snapshot: number;
  readonly readKeys: readonly Key[];
  readonly readRanges: readonly Range[];
  readonly conditions: readonly Condition[];
  readonly mutations: readonly Mutation[];
  readonly messages: readonly { readonly topic: Key; readonly data: Buffer }[];
  /** Applied after the mutations. Undefined if there are none, never an empty list. */
  readonly actions?: readonly Action[] | undefined;
  /** A Bloom filter of keys that it read, in place of `readKeys`. */
  readonly filter?: Buffer | undefined;
  /** Set if the transaction was found to conflict on this key before it entered the log. */
  readonly lostOn?: Key | undefined;
  /**
   * Set if a procedure produced the transaction: what it returned, or why the call fails. If such a
   * transaction's reads or conditions do not hold, it is void and not aborted, and the procedure
   * runs again.
   */
  readonly procedureResult?: Buffer | Abort | undefined;
  readonly claim?: Claim | undefined;
  /**
   * The app's own bytes, to keep with the idempotency key in place of any `procedureResult`. From
   * `keptResultLevel`.
   */
  readonly keptResult?: Buffer | undefined;
  /**
   * The sender's wall-clock time, set while the journal is on. The transaction's reads are then
   * logged in full, never as a filter or by vote, since its record needs them.
   */
  readonly timeMs?: number | undefined;
}

/**
 * A priority claim: if the transaction conflicts, other writes to the keys that it read are held
 * back for up to `turnMs`, so that its next attempt can commit.
 */
export interface Claim {
  /** Identifies the transaction across its attempts. */
  readonly contender: Key;
  readonly turnMs: number;
}

export function changesNothing({ mutations, messages, actions }: Transaction): boolean {
  return mutations.length + messages.length === 0 && actions === undefined;
}

/** A fence is a condition, though it travels as an action. */
export function onlyChecksFences({ mutations, messages, actions }: Transaction): boolean {
  return (
    mutations.length + messages.length === 0 &&
    actions?.every(({ kind }) => kind === 'fence') === true
  );
}

/** Whether a full disk has no room for a result. One no longer than an idempotency key is let in. */
export function isLarge(result: Buffer | Abort | undefined): boolean {
  return Buffer.isBuffer(result) && result.length > limits.maxIdempotencyKeyBytes;
}

/**
 * Whether a full disk refuses the transaction. Leases, locks and claims do not count: they are small
 * and expire, and a worker needs them to empty a queue. A call that writes nothing still stores its
 * result, under its idempotency key or in its client's record.
 */
export function addsData(transaction: Transaction): boolean {
  const { mutations, messages, actions, procedureResult, idempotencyKey } = transaction;

  if (changesNothing(transaction)) {
    return Buffer.isBuffer(procedureResult) && (idempotencyKey !== '' || isLarge(procedureResult));
  }

  return (
    messages.length > 0 ||
    mutations.some(({ kind }) => kind === 'put' || kind === 'add') ||
    actions?.some(({ kind }) => kind === 'enqueue') === true
  );
}

/** Whether the transaction may delete keys that become known only when it commits. */
export function deletesUnnamedKeys({ mutations, actions }: Transaction): boolean {
  return (
    mutations.some(({ kind }) => kind === 'delete-range') ||
    actions?.some(({ kind }) => kind === 'revoke') === true
  );
}

/** The keys that the mutations name, which leaves out those of range deletes. */
export function writtenKeys({ mutations }: Transaction): Key[] {
  const keys: Key[] = [];

  for (const mutation of mutations) {
    if (mutation.kind !== 'delete-range') {
      keys.push(mutation.key);
    }
  }

  return keys;
}

/**
 * Strips a transaction that is to abort with a conflict. It still goes through the log, because
 * only a logged verdict is the same for every retry.
 */
export function asConflicted(transaction: Transaction, lostOn: Key): Transaction {
  const nothing = {
    readKeys: [],
    readRanges: [],
    mutations: [],
    messages: [],
    keptResult: undefined,
  };

  return { ...transaction, ...nothing, actions: undefined, filter: undefined, lostOn };
}

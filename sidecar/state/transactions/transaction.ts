/** A transaction as the log carries it: what it read, what it requires, and what it writes. */

import type { Key } from '../../base/key.ts';
import type { Range } from '../../storage/lsm/pairs.ts';
import type { Action } from '../coordination/action.ts';
import type { Abort } from '../outcome.ts';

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

/** What lets a request be retried, and take effect once. */
export interface Retriable {
  readonly requestId: RequestId | undefined;
  readonly idempotencyKey: Key;
  /** The revision at which the member that took it found no commit under that key. */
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
  /** They follow the mutations. Never empty. */
  readonly actions?: readonly Action[] | undefined;
  /** A Bloom filter of keys that it read, in place of `readKeys`. */
  readonly filter?: Buffer | undefined;
  /** It has lost on this key already, to something that was pending when it was placed. */
  readonly lostOn?: Key | undefined;
  /**
   * Set if a procedure made it: the result, or why the call fails. If its reads or conditions do not
   * hold, it is void and not aborted, and the procedure runs again.
   */
  readonly procedureResult?: Buffer | Abort | undefined;
  readonly claim?: Claim | undefined;
  /** The time of day, if it is for the journal. All of its reads then travel exactly. */
  readonly timeMs?: number | undefined;
}

/** If the transaction loses, its next attempt is to have a turn on the keys that it read. */
export interface Claim {
  /** The same in every attempt. */
  readonly contender: Key;
  readonly turnMs: number;
}

export function changesNothing({ mutations, messages, actions }: Transaction): boolean {
  return mutations.length + messages.length === 0 && actions === undefined;
}

/** Which keys those are is known only when it commits. */
export function deletesUnnamedKeys({ mutations, actions }: Transaction): boolean {
  return (
    mutations.some(({ kind }) => kind === 'delete-range') ||
    actions?.some(({ kind }) => kind === 'revoke') === true
  );
}

/** Those that it names. */
export function writtenKeys({ mutations }: Transaction): Key[] {
  const keys: Key[] = [];

  for (const mutation of mutations) {
    if (mutation.kind !== 'delete-range') {
      keys.push(mutation.key);
    }
  }

  return keys;
}

/** It still goes through the log, since only there can its verdict be the same for every retry. */
export function asConflicted(transaction: Transaction, lostOn: Key): Transaction {
  const nothing = { readKeys: [], readRanges: [], mutations: [], messages: [] };

  return { ...transaction, ...nothing, actions: undefined, filter: undefined, lostOn };
}

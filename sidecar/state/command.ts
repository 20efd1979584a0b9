/** What a batch in the log holds. */

import type { Key } from '../base/environment.ts';
import type { Retention } from '../base/options.ts';
import type { Input } from '../base/sandbox.ts';
import type { Directive } from '../features/sites/commands.ts';
import type { Adoption } from '../features/sites/shipment.ts';
import type { Range } from '../storage/mvcc/ranges.ts';
import type { Place } from '../storage/mvcc/stream-format.ts';
import type { Action } from './coordination/action.ts';
import type { TransactionRecord } from './history/transaction-record.ts';
import type { Abort } from './outcome.ts';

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
  readonly ending?: Buffer | Abort | undefined;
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

/** A procedure, to be run by every member at this place in the log. */
export interface Call extends Retriable, Input {
  readonly kind: 'call';
  readonly procedure: string;
  /** What its member had applied. It serves only to measure contention. */
  readonly snapshot: number;
  /** If the procedure waits, the call is void. Otherwise that is its verdict. */
  readonly mayWait: boolean;
  /** A primary must not run it on behalf of the others. */
  readonly isForAll: boolean;
}

/** Stands where a primary has taken a call out. */
export interface Skip {
  readonly kind: 'skip';
  readonly waits: boolean;
}

/** An empty source removes the procedure. */
export interface Registration {
  readonly kind: 'registration';
  readonly name: string;
  readonly source: Buffer;
  readonly runtime: number;
  readonly owner: string;
}

/** The first phase of two. */
export interface Prepare {
  readonly kind: 'prepare';
  readonly transaction: Transaction;
}

/** The second phase, of all that a member has prepared up to a number. */
export interface Decision {
  readonly kind: 'decision';
  readonly coordinator: string;
  readonly through: number;
}

/** Its reads are not encoded: a later vote certifies them. It is the first of its batch. */
export interface VotingTransaction {
  readonly kind: 'votingTransaction';
  readonly transaction: Transaction;
}

/** On the ballot at a position. It has a batch to itself. */
export interface Vote {
  readonly kind: 'vote';
  readonly position: number;
  readonly objection: Abort | undefined;
}

/** A step of the logged clock, with the leader's settings. Void outside the view that it names. */
export interface Tick {
  readonly kind: 'tick';
  readonly view: number;
  readonly elapsedMs: number;
  readonly retention: Retention;
}

/** Deeds of another history, in their order there. */
export interface Merge {
  readonly kind: 'merge';
  readonly deeds: readonly TransactionRecord[];
  /** Where that history left this one, if this one may have had some of the deeds as its own. */
  readonly fork: number | undefined;
  /** This history is to go on from at least this position, which the other has reached. */
  readonly atLeast: number;
}

/** Closes a conflict. */
export interface Resolution {
  readonly kind: 'resolution';
  readonly ticket: string;
  readonly applies: boolean;
  readonly timeMs: number;
}

/** The next part of an app's checkpoint. */
export interface Piece {
  readonly kind: 'piece';
  readonly upload: Key;
  readonly index: number;
  readonly data: Buffer;
}

/** Makes the pieces of an upload the checkpoint of a topic, as of a place in it. */
export interface Seal {
  readonly kind: 'seal';
  readonly upload: Key;
  readonly pieces: number;
  readonly topic: Key;
  readonly place: Place;
}

export type Command =
  | Transaction
  | Tick
  | Call
  | Skip
  | Registration
  | Prepare
  | Decision
  | VotingTransaction
  | Vote
  | Merge
  | Resolution
  | Adoption
  | Directive
  | Piece
  | Seal;

/** The transaction that a command is, or carries. */
export function transactionIn(command: Command): Transaction | undefined {
  if (command.kind === 'transaction') {
    return command;
  }

  return 'transaction' in command ? command.transaction : undefined;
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
export function asLoser(transaction: Transaction, lostOn: Key): Transaction {
  const nothing = { readKeys: [], readRanges: [], mutations: [], messages: [] };

  return { ...transaction, ...nothing, actions: undefined, filter: undefined, lostOn };
}

/** What a batch in the log holds. */

import type { Key } from '../base/environment.ts';
import type { Retention } from '../base/options.ts';
import type { Range } from '../store/ranges.ts';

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

export interface Transaction {
  readonly kind: 'transaction';
  readonly snapshot: number;
  readonly readKeys: readonly Key[];
  readonly readRanges: readonly Range[];
  readonly conditions: readonly Condition[];
  readonly mutations: readonly Mutation[];
  readonly messages: readonly { readonly topic: Key; readonly data: Buffer }[];
  readonly requestId: RequestId | undefined;
  readonly idempotencyKey: Key;
  /** The revision at which the member that took it found no commit under that key. */
  readonly keyCheckedAt: number;
}

/** A step of the logged clock, with the leader's settings. Void outside the view that it names. */
export interface Tick {
  readonly kind: 'tick';
  readonly view: number;
  readonly elapsedMs: number;
  readonly retention: Retention;
}

export type Command = Transaction | Tick;

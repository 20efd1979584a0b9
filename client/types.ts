/** A string stands for its UTF-8 bytes, so it must not hold half of a surrogate pair. */
export type Bytes = string | Uint8Array;

export type ByteSource = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export interface CallOptions {
  readonly signal?: AbortSignal | undefined;
  /** How long the call may take, retries included. `Infinity` is allowed. */
  readonly timeoutMs?: number | undefined;
}

/**
 * Certificates and key in PEM form. The sidecar is trusted if `ca` signed its certificate; the host
 * name is not checked.
 */
export interface TlsOptions {
  readonly ca: string;
  readonly cert: string;
  readonly key: string;
}

export interface ConnectOptions {
  /**
   * `host:port` or `unix:path`, in order of preference. By default the comma-separated list in
   * `QUORATE_ENDPOINT`, or else `127.0.0.1:7400`.
   */
  readonly endpoints?: readonly string[] | undefined;
  /** The time limit of `connect`, and of every call that sets none. Ten seconds by default. */
  readonly timeoutMs?: number | undefined;
  /** Whether to wait for a sidecar that is not up yet. If false, each endpoint is tried once. */
  readonly wait?: boolean | undefined;
  /** For a sidecar's `--remote-listen` port, which serves `status` and `admin` alone. */
  readonly tls?: TlsOptions | undefined;
  /** Cancels `connect` only. */
  readonly signal?: AbortSignal | undefined;
}

export interface ReadOptions extends CallOptions {
  /**
   * `strong`, the default, sees every acknowledged commit. `local` reads the connected member's
   * copy, which may be stale, and works without a majority. `tentative` is like `local`, and also
   * sees the tentative commits of the member that stores this client's.
   */
  readonly consistency?: 'strong' | 'local' | 'tentative' | undefined;
  /** Wait until the member has reached this token. */
  readonly atLeast?: string | undefined;
  /** Read exactly at this token. */
  readonly snapshot?: string | undefined;
}

/** The keys that satisfy every bound given, ordered bytewise. An empty bound is no bound. */
export interface Range {
  readonly prefix?: Bytes | undefined;
  /** The inclusive lower bound. */
  readonly start?: Bytes | undefined;
  /** The exclusive upper bound. */
  readonly end?: Bytes | undefined;
}

export interface Scan extends Range {
  /** The most keys to return. */
  readonly limit?: number | undefined;
  /** Go from the highest key down. */
  readonly reverse?: boolean | undefined;
}

export interface Entry {
  readonly key: Buffer;
  readonly value: Buffer;
}

export interface Item extends Entry {
  /** The token of the commit that last wrote the key. */
  readonly version: string;
}

export interface Items {
  /** In the order asked, with `undefined` for a key that does not exist. */
  readonly items: (Item | undefined)[];
  /** The token at which they were read. */
  readonly snapshot: string;
}

/** A sum outside these fails the commit with `OUT_OF_BOUNDS`. */
export interface Bounds {
  readonly minimum?: number | bigint | undefined;
  readonly maximum?: number | bigint | undefined;
}

/**
 * When to delete a key. Give one of the two fields. The next write to the key cancels the deletion.
 */
export interface Expiry {
  /** After at least this long. */
  readonly ttlMs?: number | undefined;
  /** When this lease ends. */
  readonly lease?: { readonly id: string } | undefined;
}

export interface TaskOptions {
  /** The task cannot be claimed for at least this long. */
  readonly delayMs?: number | undefined;
  /** After this many failed attempts the task is dead, and is not retried. 5 by default. */
  readonly maxAttempts?: number | undefined;
  /**
   * The delay after the first failed attempt, which doubles with each further failure. 1,000 by
   * default.
   */
  readonly backoffMs?: number | undefined;
}

export type Write =
  | ({ readonly put: Bytes; readonly value: Bytes } & Expiry)
  | ({ readonly expire: Bytes } & Expiry)
  | ({ readonly enqueue: string; readonly data: Bytes } & TaskOptions)
  | { readonly delete: Bytes }
  | { readonly deleteRange: Range }
  | ({ readonly add: Bytes; readonly delta: number | bigint } & Bounds)
  | { readonly publish: string; readonly data: Bytes };

export type Condition =
  | { readonly key: Bytes; readonly version: string }
  | { readonly key: Bytes; readonly value: Bytes }
  | { readonly key: Bytes; readonly exists: boolean }
  /** A lock or a task is still held under this fence. If not, the commit fails with `FENCED`. */
  | { readonly fence: number };

export interface WriteOptions extends CallOptions {
  /** Unless all hold, the commit fails with `CONDITION_FAILED`. */
  readonly conditions?: readonly Condition[] | undefined;
  /** Of all commits with this key, from any client, one takes effect. The rest get its result. */
  readonly idempotencyKey?: string | undefined;
}

export interface TransactionOptions extends CallOptions {
  /** As in `WriteOptions`. They are checked when the transaction's function returns. */
  readonly conditions?: readonly Condition[] | undefined;
  /** Makes every write in the transaction throw. */
  readonly readOnly?: boolean | undefined;
  /** As in `WriteOptions`. A repeat returns a copy of what the run that committed returned. */
  readonly idempotencyKey?: string | undefined;
  /**
   * Called with the result of the commit, or of an earlier commit under the same idempotency key.
   */
  readonly onCommit?: ((commit: Commit) => void) | undefined;
}

export interface ProcedureCallOptions extends Omit<TransactionOptions, 'conditions'> {
  /**
   * Declares that the procedure will not write. It then runs on a strong snapshot, and nothing is
   * written to the log.
   */
  readonly readOnly?: boolean | undefined;
}

export interface Commit {
  /** The commit's place in history, and the new version of each key that it wrote. */
  readonly token: string;
  /** The result of each `add`, in order. */
  readonly sums: readonly bigint[];
  /** An earlier commit had the same idempotency key, and this is its result. */
  readonly replayed: boolean;
  /**
   * Only for `onCommit`. The earlier commit's result was not kept, so a transaction ends as its
   * discarded run did, and a procedure call returns `undefined`.
   */
  readonly resultLost?: true;
}

export interface Added extends Commit {
  readonly sum: bigint;
}

export interface WatchOptions extends Range, CallOptions {
  /** `now` by default. */
  readonly from?: 'now' | { readonly after: string } | undefined;
}

export interface SubscribeOptions extends CallOptions {
  /** `now` by default. `start` is the oldest message still kept. */
  readonly from?: 'start' | 'now' | { readonly after: string } | undefined;
}

export interface Change {
  readonly key: Buffer;
  /** Undefined if the key was deleted. */
  readonly value: Buffer | undefined;
  /** The token of the commit. The changes of one transaction share it. */
  readonly version: string;
  /** Resumes just after this change. */
  readonly token: string;
}

export interface Message {
  readonly data: Buffer;
  /** Resumes just after this message. */
  readonly token: string;
}

/**
 * A step in optimistic delivery. Each message first arrives as `tentative`, and is then open.
 * `confirmed` closes the oldest open message, and `retracted` the newest. A retracted message may
 * arrive again, under a new id.
 */
export type Notice =
  | { readonly kind: 'tentative' | 'retracted'; readonly id: number; readonly data: Buffer }
  | ({ readonly kind: 'confirmed'; readonly id: number } & Message);

export type Ordering = 'sequencer' | 'ring' | 'token' | 'symmetric';

export type Replication =
  | 'certification'
  | 'leader-certification'
  | 'primary-backup'
  | 'two-phase'
  | 'state-machine'
  | 'hybrid';

/**
 * The `tx` of a procedure. Its methods are synchronous, and `String(bytes)` decodes a key or value
 * as text.
 */
export interface ProcedureTransaction {
  get(key: Bytes): Uint8Array | undefined;
  getMany(keys: readonly Bytes[]): (Uint8Array | undefined)[];
  scan(range?: Scan): Iterable<{ readonly key: Uint8Array; readonly value: Uint8Array }>;
  put(key: Bytes, value: Bytes): void;
  delete(key: Bytes): void;
  deleteRange(range: Range): void;
  add(key: Bytes, delta: number | bigint, bounds?: Bounds): void;
  publish(topic: string, data: Bytes): void;
  /** Ends the call with this result, and with nothing written. */
  rollback(result?: unknown): never;
  /**
   * Discards the procedure's writes, and runs the procedure again when a key that it has read
   * changes.
   */
  wait(): never;
}

export type Role = 'voter' | 'learner';

export interface ViewMember {
  readonly id: string;
  readonly name: string;
  readonly role: Role;
  /** True if the leader can reach the member. */
  readonly active: boolean;
  /**
   * True if the connected member can reach this member. In a partition, this tells the sides apart.
   */
  readonly reachable: boolean;
}

export interface View {
  /** The epoch's number. `number` and `position` may start lower in a new epoch. */
  readonly epoch: number;
  /** The view's number, which Raft calls a term. Rises with each election. */
  readonly number: number;
  /** Rises with each election, and each change of members or protocol. */
  readonly position: number;
  readonly leader: string;
  readonly members: readonly ViewMember[];
  readonly ordering: string;
  /** True if the connected member can reach a leader that has a majority. */
  readonly canCommit: boolean;
}

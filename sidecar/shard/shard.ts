import type { Failure, Reply } from '../base/failure.ts';
import type { Retention } from '../base/options.ts';
import type { Signal } from '../base/signal.ts';
import type { Command, CommandType } from '../state/command.ts';
import type { ActionRequest } from '../state/coordination/action.ts';
import type { HistoryReader } from '../state/history/history-reader.ts';
import type { Delivery } from '../state/state-machine.ts';
import type { StoreReader } from '../state/store-reader.ts';
import type { Retriable, Transaction } from '../state/transactions/transaction.ts';
import type { CommitRequest, Committed, StageListener } from './requests/commit-request.ts';
import type { ReadOptions } from './requests/read-request.ts';
import type { Tokens } from './requests/tokens.ts';

/** An event that can be listened to, but not emitted. */
export type ShardEvent<Arguments extends unknown[] = []> = Pick<Signal<Arguments>, 'listen'>;

export interface WaitingWrite extends Pick<Retriable, 'requestId'> {
  readonly bytes: number;
  proceed(): void;
  refuse(failure: Failure): void;
}

/**
 * One replicated group, as a feature sees it: a log to propose to, and the state that results. The
 * log, the elections and the store's files are behind it. The few features that need more are
 * handed one of the interfaces in `capabilities/` as well.
 */
export interface Shard<Features = unknown> {
  // Propose. Each replies once its entry has been applied on this member.

  /** Refused while this member cannot write, and while the group is below the command's level. */
  propose<Kind extends Command>(
    type: CommandType<Kind>,
    fields: Omit<NoInfer<Kind>, 'kind'>,
    reply: Reply<undefined>,
  ): void;
  /**
   * For background work that must go on while this member refuses requests. Only the feature level
   * is checked. `bytes` is the command's approximate encoded size.
   */
  proposeAnyway(command: Command, bytes: number, reply: Reply<undefined>): void;
  commit(request: CommitRequest, reply: Reply<Committed>, onStage?: StageListener): void;
  /** Commits one action by itself, and replies with the commit's token. */
  commitAction<Asked extends ActionRequest>(action: Asked, reply: Reply<string>): void;
  /** An app's write that does not go through `commit` must begin here. See `CatchUpQueue`. */
  admit(write: WaitingWrite): void;
  /** The transaction that `commit` would propose, and about its size. Throws a `Rejection`. */
  checkCommit(request: CommitRequest): [transaction: Transaction, bytes: number];

  // Read. `store`, `history` and `features` are what this member has applied so far. Do not keep
  // them across turns of the event loop, since a snapshot or a rebuild replaces them.

  /** Waits until the options are met, then calls `read` with the revision to read at. */
  read<Value>(
    options: ReadOptions,
    requestBytes: number,
    read: (snapshot: number) => Value | Failure,
    reply: Reply<Value>,
  ): void;
  /** Wraps any other read of the state, and starts a repair if the store proves damaged. */
  guard<Value>(read: () => Value): Value | Failure;
  readonly store: StoreReader;
  readonly history: HistoryReader;
  readonly features: Features;
  readonly retention: Retention;
  /** May be used only while `localRefusal` returns undefined. */
  readonly tokens: Tokens;

  // Subscribe.

  /** One entry has been applied. */
  readonly applied: ShardEvent<[delivery: Delivery]>;
  /** A run of entries has been applied, or a snapshot has. */
  readonly advanced: ShardEvent;
  /** The state has been replaced, by a snapshot or a rebuild. */
  readonly replaced: ShardEvent;
  /** This member is stopping, has halted or has been removed. Pending waits must end. */
  readonly departing: ShardEvent;

  // Status.

  /** Why not even a local read can be served. */
  localRefusal(): Failure | undefined;
  /** Why a strong read cannot be served. */
  strongRefusal(): Failure | undefined;
  /** Why a write would be refused. A full disk takes one for which `addsData` is false. */
  writeRefusal(addsData?: boolean): Failure | undefined;
  readonly isLeader: boolean;
  readonly isDraining: boolean;
  readonly isDiskFull: boolean;
}

import { blankCommit } from '../base/blank-commit.ts';
import type { Context } from '../base/context.ts';
import { Failure, type Reply } from '../base/failure.ts';
import type { Retention } from '../base/options.ts';
import { Signal } from '../base/signal.ts';
import type { Command, CommandType } from '../state/command.ts';
import type { ActionRequest } from '../state/coordination/action.ts';
import type { HistoryReader } from '../state/history/history-reader.ts';
import type { Delivery } from '../state/state-machine.ts';
import type { StoreReader } from '../state/store-reader.ts';
import type { Transaction } from '../state/transactions/transaction.ts';
import { Commits } from './commits.ts';
import type { ShardParts } from './parts.ts';
import type { Readiness } from './readiness.ts';
import type { Snapshots } from './reads/snapshots.ts';
import type { CommitRequest, Committed, StageListener } from './requests/commit-request.ts';
import { failureOf, isCommit, isVoid, upgradePending } from './requests/failures.ts';
import type { ReadOptions } from './requests/read-request.ts';
import type { Tokens } from './requests/tokens.ts';
import type { Shard, ShardEvent, WaitingWrite } from './shard.ts';

const voidFailure = new Failure('NOT_READY', 'The request came to nothing, and may be made again.');

type LocalParts<Features> = Pick<
  ShardParts<Features>,
  'group' | 'replica' | 'checkpointer' | 'submitter' | 'transactionSender' | 'departure'
>;

/** A shard that this process is a member of. */
export class LocalShard<Features> implements Shard<Features> {
  readonly applied: Signal<[delivery: Delivery]> = new Signal();
  readonly advanced: ShardEvent;
  readonly replaced: ShardEvent;
  readonly departing: ShardEvent;
  private readonly parts: LocalParts<Features>;
  private readonly readiness: Readiness;
  private readonly snapshots: Snapshots;
  private readonly commits: Commits;

  constructor(
    context: Context,
    parts: LocalParts<Features>,
    readiness: Readiness,
    snapshots: Snapshots,
  ) {
    const { replica, departure } = parts;

    this.parts = parts;
    this.readiness = readiness;
    this.snapshots = snapshots;
    this.commits = new Commits(context, parts, readiness, snapshots);
    this.advanced = replica.advanced;
    this.replaced = replica.replaced;
    this.departing = departure.began;

    replica.delivered.listen((_, delivery) => this.applied.emit(delivery));
  }

  get store(): StoreReader {
    return this.parts.replica.machine.store;
  }

  get retention(): Retention {
    return this.parts.replica.machine.core.metadata.retention;
  }

  get history(): HistoryReader {
    return this.parts.replica.machine.core.history;
  }

  get features(): Features {
    return this.parts.replica.machine.features;
  }

  get tokens(): Tokens {
    return this.readiness.tokens;
  }

  get isLeader(): boolean {
    return this.parts.group.leadership.isLeader;
  }

  get isDraining(): boolean {
    return this.parts.departure.isDraining;
  }

  get isDiskFull(): boolean {
    return this.parts.checkpointer.isDiskFull;
  }

  propose<Kind extends Command>(
    { kind, freesSpace }: CommandType<Kind>,
    fields: Omit<Kind, 'kind'>,
    reply: Reply<undefined>,
  ): void {
    const command = { kind, ...fields };
    const { commands } = this.parts.replica.machine.core;
    const refusal = this.writeRefusal(!freesSpace?.(command as Kind));

    if (refusal === undefined) {
      this.proposeAnyway(command, commands.encode([command]).length, reply);
    } else {
      reply(refusal);
    }
  }

  proposeAnyway(command: Command, bytes: number, reply: Reply<undefined>): void {
    const { replica, submitter } = this.parts;
    const { core, featureLevel } = replica.machine;
    const { level } = core.commands.typeOf(command);

    if (level > featureLevel) {
      reply(upgradePending(level, featureLevel));

      return;
    }

    submitter.submit(command, bytes, (outcome) => {
      reply(isCommit(outcome) ? undefined : isVoid(outcome) ? voidFailure : failureOf(outcome));
    });
  }

  commit(request: CommitRequest, reply: Reply<Committed>, onStage?: StageListener): void {
    this.commits.commit(request, reply, onStage);
  }

  commitAction(action: ActionRequest, reply: Reply<string>): void {
    this.commit({ ...blankCommit, actions: [action] }, (result) =>
      reply(result instanceof Failure ? result : result.token),
    );
  }

  admit(write: WaitingWrite): void {
    this.commits.catchUpQueue.admit(write);
  }

  checkCommit(request: CommitRequest): [Transaction, number] {
    return this.commits.check(request);
  }

  read<Value>(
    options: ReadOptions,
    requestBytes: number,
    read: (snapshot: number) => Value | Failure,
    reply: Reply<Value>,
  ): void {
    this.snapshots.read(options, requestBytes, read, reply);
  }

  guard<Value>(read: () => Value): Value | Failure {
    return this.parts.replica.guard(read);
  }

  localRefusal(): Failure | undefined {
    return this.readiness.localRefusal();
  }

  strongRefusal(): Failure | undefined {
    return this.readiness.strongRefusal();
  }

  writeRefusal(addsData?: boolean): Failure | undefined {
    return this.readiness.writeRefusal(addsData);
  }
}

import { assert } from '../base/assert.ts';
import { MalformedError } from '../base/bytes.ts';
import type { Context } from '../base/context.ts';
import type { Logger } from '../base/environment.ts';
import type { Key } from '../base/key.ts';
import type { LogId } from '../base/log-id.ts';
import { type Configuration, decodeConfiguration, memberOf } from '../group/configuration.ts';
import type { Entry } from '../storage/log/entry.ts';
import { columnFamilies } from '../storage/mvcc/record.ts';
import type { Store } from '../storage/mvcc/store.ts';
import type { StreamEvent } from '../storage/mvcc/stream-format.ts';
import type { Command } from './command.ts';
import { beginsWith } from './command-registry.ts';
import { type InstallFeatures, loadCore, type StateCore } from './core.ts';
import { PastLimitError } from './decoding.ts';
import { saveMetadata } from './metadata.ts';
import { noVote, type Outcome } from './outcome.ts';
import { StepBudget } from './step-budget.ts';
import { isTransaction, type Vote, votingTransactionTag } from './transactions/commands.ts';
import type { Decided } from './transactions/two-phase.ts';

/**
 * A transaction adds at most a client record and an idempotency key, so expiring this many per
 * command keeps pace with any load.
 */
const expiriesPerCommand = 4;
const expiriesPerTick = 5000;

/** The result of applying one entry. */
export interface Delivery {
  /** Empty for a configuration entry, and for a batch that was not applied. */
  readonly commands: readonly Command[];
  /** One for each command. Undefined for those that ask for no answer. */
  readonly outcomes: readonly (Outcome | undefined)[];
  readonly decided: readonly Decided[];
  readonly events: ReadonlyMap<Key, readonly StreamEvent[]>;
  /** The keys of the coordination rows (leases, locks and queues) that have changed. */
  readonly changedRows: readonly Key[];
  /** The entry holds a command whose scope is `history`. */
  readonly changesHistory: boolean;
}

/** The next entry is one that this build cannot apply. Nothing of the state has changed. */
export class UnknownEntryError extends Error {}

const emptyDelivery: Delivery = {
  commands: [],
  outcomes: [],
  decided: [],
  events: new Map(),
  changedRows: [],
  changesHistory: false,
};

/**
 * Applies log entries to the store. It reads no clock, setting or cache that could differ between
 * members, so all reach the same verdicts and store the same bytes. Nor does it know which
 * replication protocol is in force: a command's kind determines how it is applied, so commands of
 * different protocols may be interleaved in the log.
 */
export class StateMachine<Features = unknown> {
  readonly store: Store;
  readonly core: StateCore;
  readonly features: Features;
  private readonly logger: Logger;
  private appliedLogId: LogId;
  private appliedConfiguration: Configuration | undefined;

  constructor(
    store: Store,
    context: Pick<Context, 'counters' | 'sandbox' | 'logger'>,
    install: InstallFeatures<Features>,
  ) {
    this.store = store;
    this.logger = context.logger;
    this.core = loadCore(
      store,
      context,
      () => this.appliedLogId.view,
      () => this.appliedConfiguration,
    );
    this.features = install(this.core);
    this.core.prepared.load(this.core.coordination.actions);
    this.appliedLogId = store.checkpointLogId;

    const { configuration: stored } = this.core.metadata;

    if (stored !== undefined) {
      this.setConfiguration(decodeConfiguration(stored.payload, stored.position));
    }
  }

  get applied(): LogId {
    return this.appliedLogId;
  }

  get configuration(): Configuration | undefined {
    return this.appliedConfiguration;
  }

  /** As of the last entry that has been applied. */
  get featureLevel(): number {
    return this.appliedConfiguration?.featureLevel ?? 0;
  }

  /**
   * Whether the next entry begins with a voting transaction, and so needs its vote to be applied.
   */
  needsVote(entry: Entry): boolean {
    return (
      entry.kind === 'commands' &&
      beginsWith(entry.payload, { tag: votingTransactionTag }) &&
      this.isNext(entry)
    );
  }

  /** Throws `UnknownEntryError`. */
  apply(entry: Entry, vote?: Vote): Delivery {
    const isBatch = entry.kind === 'commands';
    const commands = isBatch && this.isNext(entry) ? this.decode(entry.payload) : undefined;

    this.appliedLogId = { view: entry.view, position: this.appliedLogId.position + 1 };

    if (!isBatch) {
      return this.applyConfiguration(entry);
    }

    return commands === undefined ? emptyDelivery : this.applyBatch(entry, commands, vote);
  }

  /**
   * Throws `UnknownEntryError` for a batch that this build cannot decode. Skipping the batch would
   * lose, on this member alone, every write in it that the others have acknowledged.
   */
  decode(payload: Buffer): Command[] {
    try {
      return this.core.commands.decode(payload);
    } catch (error) {
      if (!(error instanceof MalformedError)) {
        throw error;
      }

      // At feature level 0, every build skips a batch with a field past its limit, and a replay
      // must do the same. Its commands get no outcome, which their callers see as
      // REQUEST_FORGOTTEN.
      if (error instanceof PastLimitError && this.featureLevel === 0) {
        this.logger.warn({ cause: error.message }, 'passed over a batch that is past a limit');

        return [];
      }

      throw new UnknownEntryError(error.message);
    }
  }

  checkpoint(done: (hadRoom: boolean) => void): void {
    // A retry writes the memtable that was frozen for the first attempt, so saving again would only
    // add to memory.
    if (!this.store.hasUnfinishedCheckpoint) {
      this.save();
    }

    this.store.checkpoint(this.appliedLogId, done);
  }

  private applyBatch(entry: Entry, commands: readonly Command[], vote: Vote | undefined): Delivery {
    const { metadata, duplicates, twoPhase, coordination } = this.core;
    const { sender, incarnation, counter } = entry;
    const objection = vote ? vote.objection : noVote;
    const context = { sender, incarnation, counter, index: 0, budget: new StepBudget(), objection };
    const hasTick = commands.some(({ kind }) => kind === 'tick');

    metadata.senders.set(sender, { incarnation, counter });

    const outcomes = commands.map((command, index) => {
      context.index = index;

      return this.core.commands.apply(command, context);
    });
    const decided = twoPhase.takeDecided();
    const requests = commands.length + decided.length;

    duplicates.expire(hasTick ? expiriesPerTick : expiriesPerCommand * requests);

    const events = this.store.finishEvents(metadata.retention);

    if (hasTick) {
      this.save();
      metadata.digest = { position: this.appliedLogId.position, hash: this.store.hash };
    }

    const changedRows = coordination.takeChangedRows();
    const changesHistory = commands.some(
      (command) =>
        !isTransaction(command) && this.core.commands.typeOf(command).scope === 'history',
    );

    return { commands, outcomes, decided, events, changedRows, changesHistory };
  }

  private applyConfiguration({ payload, counter }: Entry): Delivery {
    const { metadata, twoPhase, epochBegan, history } = this.core;
    const { position } = this.appliedLogId;
    const previous = this.appliedConfiguration;

    assert(counter === (previous?.position ?? 0), 'a configuration follows the one it amends');

    const configuration = decodeConfiguration(payload, position);
    const beginsEpoch = previous !== undefined && configuration.epoch.id !== previous.epoch.id;

    // A record made here would be in no view's log, so another log could give its id to another commit,
    // or its request another id. A member whose log has the decision brings that commit when it returns.
    const isMergedLater = history.journal.isOn && configuration.epoch.fork !== undefined;

    if (beginsEpoch && isMergedLater && this.featureLevel >= 1) {
      twoPhase.abandonAll();
    }

    if (beginsEpoch) {
      twoPhase.endEpoch();
      epochBegan.emit(configuration.epoch.id, configuration.epoch.fork);
    }

    this.setConfiguration(configuration);

    if (beginsEpoch) {
      history.beginLeaseReset();
    }

    const beginsView = beginsEpoch || configuration.view !== previous?.view;

    if (this.featureLevel >= 1 && (beginsView || history.metadata.viewBeganAt === undefined)) {
      history.metadata.viewBeganAt = this.store.revision;
    }

    metadata.configuration = { position, payload: Buffer.from(payload) };

    for (const sender of metadata.senders.keys()) {
      if (memberOf(configuration, sender) === undefined) {
        metadata.senders.delete(sender);
      }
    }

    return { ...emptyDelivery, events: this.store.finishEvents(metadata.retention) };
  }

  private setConfiguration(configuration: Configuration): void {
    this.appliedConfiguration = configuration;
    this.core.journalWriter.epochAndView = `${configuration.epoch.id} ${configuration.view}`;
    this.core.coordination.epochId = configuration.epoch.id;
    this.core.coordination.featureLevel = this.featureLevel;
    this.core.coordination.lastFenceOfEarlierEpochs = configuration.epoch.lastFence ?? 0;
  }

  private save(): void {
    const { duplicates, prepared, history, metadata } = this.core;

    duplicates.save();
    prepared.save();
    history.save();
    saveMetadata(this.store.table(columnFamilies.metadata), metadata);
  }

  /**
   * Whether the entry is its sender's next batch. Any other is skipped: a duplicate, one that is
   * out of order, one from before the sender's last restart, or one from a non-member.
   */
  private isNext({ sender, incarnation, counter }: Entry): boolean {
    const last = this.core.metadata.senders.get(sender) ?? { incarnation: 0, counter: 0 };
    const follows =
      incarnation === last.incarnation
        ? counter === last.counter + 1
        : incarnation > last.incarnation && counter === 1;

    return follows && memberOf(this.appliedConfiguration, sender) !== undefined;
  }
}

import { assert, defined } from '../base/assert.ts';
import type { Counters } from '../base/counters.ts';
import type { Key } from '../base/environment.ts';
import type { LogId } from '../base/log-id.ts';
import { AppCheckpoints } from '../features/app-checkpoints/state.ts';
import { type Sample, sampleOf, wouldHaveLost } from '../features/procedures/profiles.ts';
import type { Registry } from '../features/procedures/registry.ts';
import { type Configuration, decodeConfiguration, memberOf } from '../group/configuration.ts';
import type { Annals } from '../replication/merging/annals.ts';
import type { Entry } from '../storage/log/entry.ts';
import { columnFamilies } from '../storage/mvcc/record.ts';
import type { Store } from '../storage/mvcc/store.ts';
import type { StreamEvent } from '../storage/mvcc/stream-format.ts';
import type { Call, Command, Tick, Transaction, Vote } from './command.ts';
import { beginsWith, decodeCommands } from './command-codec.ts';
import type { Source } from './history/journal-writer.ts';
import { loadMetadata, type ReplicatedMetadata, saveMetadata } from './metadata.ts';
import { busy, commitAt, noVote, type Outcome } from './outcome.ts';
import { StepBudget } from './step-budget.ts';
import { Certifier, type Surroundings } from './transactions/certifier.ts';
import { certify } from './transactions/certify.ts';
import { type Prepared, PreparedTable } from './transactions/prepared.ts';

/** Each transaction adds at most two records, so expiring this many keeps pace with any load. */
const expiriesPerCommand = 4;
const expiriesPerTick = 5000;
/** Of the calls that are run here, one in so many is described. A prime, to keep out of step. */
const sampleEvery = 7;

/** A prepared transaction has had its verdict, just before the command at an index. */
export interface Decided extends Prepared {
  readonly before: number;
  readonly outcome: Outcome;
}

export interface Delivery {
  /** Empty for a roster or a dropped batch. */
  readonly commands: readonly Command[];
  /** One for each command. Undefined for those that ask for no answer. */
  readonly outcomes: readonly (Outcome | undefined)[];
  readonly decided: readonly Decided[];
  readonly samples: readonly Sample[];
  readonly events: ReadonlyMap<Key, readonly StreamEvent[]>;
  /** The rows of leases, locks and queues that have changed. */
  readonly touched: readonly Key[];
}

/** The batch that is being applied. */
interface Batch extends Source {
  readonly vote: Vote | undefined;
  readonly decided: Decided[];
  readonly samples: Sample[];
  index: number;
  budget?: StepBudget;
}

const emptyDelivery: Delivery = {
  commands: [],
  outcomes: [],
  decided: [],
  samples: [],
  events: new Map(),
  touched: [],
};

/**
 * Turns log entries into state. It reads no clock, setting or cache that could differ between
 * members, so all reach the same verdicts and the same bytes. Nor does it know which replication
 * protocol is in force: each command says what it is, so the protocols may overlap freely.
 */
export class StateMachine {
  readonly store: Store;
  readonly metadata: ReplicatedMetadata;
  readonly certifier: Certifier;
  readonly registry: Registry;
  readonly prepared: PreparedTable;
  readonly annals: Annals;
  readonly appCheckpoints: AppCheckpoints;

  private readonly counters: Counters;
  private appliedLogId: LogId;
  private appliedConfiguration: Configuration | undefined;

  constructor(store: Store, surroundings: Surroundings) {
    this.store = store;
    this.counters = surroundings.counters;
    this.metadata = loadMetadata(store.table(columnFamilies.metadata));
    this.certifier = new Certifier(surroundings, store, this.metadata);
    this.registry = this.certifier.registry;
    this.annals = this.certifier.annals;
    this.prepared = new PreparedTable(store.table(columnFamilies.prepared));
    this.appCheckpoints = new AppCheckpoints(store, this.metadata);
    this.appliedLogId = store.checkpointLogId;

    const { roster: configuration } = this.metadata;

    this.appliedConfiguration =
      configuration && decodeConfiguration(configuration.payload, configuration.position);
    this.noteReign();
  }

  get isJournalling(): boolean {
    return this.certifier.isJournalling;
  }

  get applied(): LogId {
    return this.appliedLogId;
  }

  get roster(): Configuration | undefined {
    return this.appliedConfiguration;
  }

  /** For the next entry: whether it can be applied only with the vote on it. */
  needsVote(entry: Entry): boolean {
    return (
      entry.kind === 'commands' &&
      beginsWith(entry.payload, 'votingTransaction') &&
      this.isNext(entry)
    );
  }

  apply(entry: Entry, vote?: Vote): Delivery {
    const { sender, incarnation, counter } = entry;

    this.appliedLogId = { view: entry.view, position: this.appliedLogId.position + 1 };

    if (entry.kind === 'roster') {
      this.applyConfiguration(entry);

      return { ...emptyDelivery, events: this.store.sealEvents(this.metadata.retention) };
    }

    if (!this.isNext(entry)) {
      return emptyDelivery;
    }

    this.metadata.senders.set(sender, { incarnation, counter });

    const batch: Batch = { sender, incarnation, counter, vote, decided: [], samples: [], index: 0 };
    const commands = decodeCommands(entry.payload) ?? [];
    const hasTick = commands.some(({ kind }) => kind === 'tick');
    const outcomes = commands.map((command, index) => {
      batch.index = index;

      return this.applyCommand(command, batch);
    });
    const requests = commands.length + batch.decided.length;

    this.certifier.duplicates.expire(hasTick ? expiriesPerTick : expiriesPerCommand * requests);
    const events = this.store.sealEvents(this.metadata.retention);

    if (hasTick) {
      this.save();
      this.metadata.digest = { position: this.appliedLogId.position, hash: this.store.hash };
    }

    const { decided, samples } = batch;
    const touched = this.annals.history.mergedState.takeTouched();

    return { commands, outcomes, decided, samples, events, touched };
  }

  checkpoint(done: (hadRoom: boolean) => void): void {
    // A retry writes what was frozen for the first try, so saving again would only pile up in memory.
    if (!this.store.hasUnfinishedCheckpoint) {
      this.save();
    }

    this.store.checkpoint(this.appliedLogId, done);
  }

  private save(): void {
    this.certifier.duplicates.save();
    this.prepared.save();
    this.annals.history.save();
    saveMetadata(this.store.table(columnFamilies.metadata), this.metadata);
  }

  private applyConfiguration({ payload, counter }: Entry): void {
    const { position } = this.appliedLogId;
    assert(
      counter === (this.appliedConfiguration?.position ?? 0),
      'a roster follows the one it amends',
    );

    const configuration = defined(
      decodeConfiguration(payload, position),
      'a roster entry holds a roster',
    );

    if (
      this.appliedConfiguration !== undefined &&
      configuration.epoch.id !== this.appliedConfiguration.epoch.id
    ) {
      this.endEpoch();
      this.annals.beginEpoch(configuration.epoch.id, configuration.epoch.fork);
    }

    this.appliedConfiguration = configuration;
    this.noteReign();
    this.metadata.roster = { position, payload: Buffer.from(payload) };

    for (const sender of this.metadata.senders.keys()) {
      if (memberOf(this.appliedConfiguration, sender) === undefined) {
        this.metadata.senders.delete(sender);
      }
    }
  }

  /** What is still prepared may have been decided in another copy, so it belongs to the old epoch. */
  private endEpoch(): void {
    const debts = [...this.prepared.debts()].sort((left, right) => left.first - right.first);

    for (const { coordinator } of debts) {
      this.decide(coordinator, Infinity, { decided: [], index: 0 });
    }
  }

  private noteReign(): void {
    this.annals.noteReign(this.appliedConfiguration?.epoch.id, this.appliedConfiguration?.view);
  }

  /** Only a member's next batch is delivered: not a repeat, nor one from a life that has ended. */
  private isNext({ sender, incarnation, counter }: Entry): boolean {
    const last = this.metadata.senders.get(sender) ?? { incarnation: 0, counter: 0 };
    const follows =
      incarnation === last.incarnation
        ? counter === last.counter + 1
        : incarnation > last.incarnation && counter === 1;

    return follows && memberOf(this.appliedConfiguration, sender) !== undefined;
  }

  private applyCommand(command: Command, batch: Batch): Outcome | undefined {
    switch (command.kind) {
      case 'transaction':
        this.keepSendersOrder(batch);

        return this.certifier.transact(command, batch);
      case 'votingTransaction': {
        const vote = batch.index === 0 ? batch.vote : undefined;

        this.keepSendersOrder(batch);

        return this.certifier.transact(command.transaction, batch, vote ? vote.objection : noVote);
      }
      case 'call':
        this.keepSendersOrder(batch);

        return this.call(command, batch);
      case 'skip':
        return { kind: 'void', cause: command.waits ? 'waits' : 'busy' };
      case 'prepare':
        return this.prepare(command.transaction, batch);
      case 'registration':
        return this.certifier.register(command);
      case 'decision':
        this.decide(command.coordinator, command.through, batch);

        return undefined;
      case 'tick':
        this.tick(command);

        return commitAt(this.store.revision);
      case 'piece':
        return this.appCheckpoints.add(command);
      case 'seal':
        return this.appCheckpoints.seal(command);
      case 'vote':
        return undefined;
      default:
        batch.budget ??= new StepBudget();

        return this.annals.apply(command, batch.budget);
    }
  }

  /** What takes effect in one phase must not overtake what its sender has prepared. */
  private keepSendersOrder(batch: Batch): void {
    if (!this.prepared.isEmpty) {
      this.decide(batch.sender, Infinity, batch);
    }
  }

  private tick({ view, elapsedMs, retention }: Tick): void {
    // A deposed leader's tick would count time that its successor counts too.
    if (view === this.appliedLogId.view) {
      this.metadata.timeMs += elapsedMs;
      this.metadata.retention = retention;
      this.annals.history.coordination.tick(elapsedMs);
      this.appCheckpoints.tick();
    }
  }

  private call(call: Call, batch: Batch): Outcome {
    batch.budget ??= new StepBudget();

    const { budget } = batch;

    if (budget.isSpent) {
      return busy;
    }

    return this.certifier.call(call, batch, (execution) => {
      budget.charge(execution);

      if (this.counters.orderedCalls % sampleEvery === 1) {
        batch.samples.push(sampleOf(call, execution, wouldHaveLost(this.store, call, execution)));
      }
    });
  }

  /** Conditions are left for the decision, since they may rest on the sender's earlier prepares. */
  private prepare(transaction: Transaction, batch: Batch): Outcome {
    const objection = certify(this.store, transaction) ?? this.prepared.objectionTo(transaction);

    if (objection !== undefined) {
      return this.certifier.transact(transaction, batch, objection);
    }

    this.metadata.preparedCount += 1;
    this.counters.preparedTransactions += 1;

    const number = this.metadata.preparedCount;
    const { sender, incarnation, counter, index } = batch;

    this.prepared.add({ number, source: { sender, incarnation, counter, index }, transaction });

    return { kind: 'prepared', number };
  }

  private decide(
    coordinator: string,
    through: number,
    { decided, index }: Pick<Batch, 'decided' | 'index'>,
  ): void {
    const take = (): Prepared | undefined => this.prepared.take(coordinator, through);

    for (let next = take(); next !== undefined; next = take()) {
      const outcome = this.certifier.transact(next.transaction, next.source);

      decided.push({ ...next, before: index, outcome });
    }
  }
}

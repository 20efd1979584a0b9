import { assert, defined } from '../base/assert.ts';
import type { Counters } from '../base/counters.ts';
import type { Key } from '../base/environment.ts';
import type { Mark } from '../base/mark.ts';
import { decodeRoster, type Roster, seatOf } from '../group/roster.ts';
import type { Entry } from '../log/entry.ts';
import { spaces } from '../store/record.ts';
import type { Store } from '../store/store.ts';
import type { StreamEvent } from '../store/stream-format.ts';
import { AppCheckpoints } from './app-checkpoints.ts';
import { Arbiter, type Surroundings } from './arbiter.ts';
import { certify } from './certify.ts';
import type { Call, Command, Tick, Transaction, Vote } from './command.ts';
import { beginsWith, decodeCommands } from './command-codec.ts';
import { type Ledger, loadLedger, saveLedger } from './ledger.ts';
import type { Annals } from './merging/annals.ts';
import type { Source } from './merging/scribe.ts';
import { busy, commitAt, noVote, type Outcome } from './outcome.ts';
import { type Sample, sampleOf, wouldHaveLost } from './procedures/profiles.ts';
import type { Registry } from './procedures/registry.ts';
import { StepBudget } from './procedures/step-budget.ts';
import { type Prepared, PreparedTable } from './protocols/prepared.ts';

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
  readonly ledger: Ledger;
  readonly arbiter: Arbiter;
  readonly registry: Registry;
  readonly prepared: PreparedTable;
  readonly annals: Annals;
  readonly appCheckpoints: AppCheckpoints;

  private readonly counters: Counters;
  private appliedMark: Mark;
  private appliedRoster: Roster | undefined;

  constructor(store: Store, surroundings: Surroundings) {
    this.store = store;
    this.counters = surroundings.counters;
    this.ledger = loadLedger(store.table(spaces.ledger));
    this.arbiter = new Arbiter(surroundings, store, this.ledger);
    this.registry = this.arbiter.registry;
    this.annals = this.arbiter.annals;
    this.prepared = new PreparedTable(store.table(spaces.prepared));
    this.appCheckpoints = new AppCheckpoints(store, this.ledger);
    this.appliedMark = store.checkpointMark;

    const { roster } = this.ledger;

    this.appliedRoster = roster && decodeRoster(roster.payload, roster.position);
    this.noteReign();
  }

  get isJournalling(): boolean {
    return this.arbiter.isJournalling;
  }

  get applied(): Mark {
    return this.appliedMark;
  }

  get roster(): Roster | undefined {
    return this.appliedRoster;
  }

  /** For the next entry: whether it can be applied only with the vote on it. */
  needsVote(entry: Entry): boolean {
    return entry.kind === 'commands' && beginsWith(entry.payload, 'ballot') && this.isNext(entry);
  }

  apply(entry: Entry, vote?: Vote): Delivery {
    const { sender, incarnation, counter } = entry;

    this.appliedMark = { view: entry.view, position: this.appliedMark.position + 1 };

    if (entry.kind === 'roster') {
      this.applyRoster(entry);

      return { ...emptyDelivery, events: this.store.sealEvents(this.ledger.retention) };
    }

    if (!this.isNext(entry)) {
      return emptyDelivery;
    }

    this.ledger.senders.set(sender, { incarnation, counter });

    const batch: Batch = { sender, incarnation, counter, vote, decided: [], samples: [], index: 0 };
    const commands = decodeCommands(entry.payload) ?? [];
    const hasTick = commands.some(({ kind }) => kind === 'tick');
    const outcomes = commands.map((command, index) => {
      batch.index = index;

      return this.applyCommand(command, batch);
    });
    const requests = commands.length + batch.decided.length;

    this.arbiter.duplicates.expire(hasTick ? expiriesPerTick : expiriesPerCommand * requests);
    const events = this.store.sealEvents(this.ledger.retention);

    if (hasTick) {
      this.save();
      this.ledger.digest = { position: this.appliedMark.position, hash: this.store.hash };
    }

    const { decided, samples } = batch;
    const touched = this.annals.history.canon.takeTouched();

    return { commands, outcomes, decided, samples, events, touched };
  }

  checkpoint(done: (hadRoom: boolean) => void): void {
    // A retry writes what was frozen for the first try, so saving again would only pile up in memory.
    if (!this.store.hasUnfinishedCheckpoint) {
      this.save();
    }

    this.store.checkpoint(this.appliedMark, done);
  }

  private save(): void {
    this.arbiter.duplicates.save();
    this.prepared.save();
    this.annals.history.save();
    saveLedger(this.store.table(spaces.ledger), this.ledger);
  }

  private applyRoster({ payload, counter }: Entry): void {
    const { position } = this.appliedMark;
    assert(counter === (this.appliedRoster?.position ?? 0), 'a roster follows the one it amends');

    const roster = defined(decodeRoster(payload, position), 'a roster entry holds a roster');

    if (this.appliedRoster !== undefined && roster.epoch.id !== this.appliedRoster.epoch.id) {
      this.endEpoch();
      this.annals.beginEpoch(roster.epoch.id, roster.epoch.fork);
    }

    this.appliedRoster = roster;
    this.noteReign();
    this.ledger.roster = { position, payload: Buffer.from(payload) };

    for (const sender of this.ledger.senders.keys()) {
      if (seatOf(this.appliedRoster, sender) === undefined) {
        this.ledger.senders.delete(sender);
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
    this.annals.noteReign(this.appliedRoster?.epoch.id, this.appliedRoster?.view);
  }

  /** Only a member's next batch is delivered: not a repeat, nor one from a life that has ended. */
  private isNext({ sender, incarnation, counter }: Entry): boolean {
    const last = this.ledger.senders.get(sender) ?? { incarnation: 0, counter: 0 };
    const follows =
      incarnation === last.incarnation
        ? counter === last.counter + 1
        : incarnation > last.incarnation && counter === 1;

    return follows && seatOf(this.appliedRoster, sender) !== undefined;
  }

  private applyCommand(command: Command, batch: Batch): Outcome | undefined {
    switch (command.kind) {
      case 'transaction':
        this.keepSendersOrder(batch);

        return this.arbiter.transact(command, batch);
      case 'ballot': {
        const vote = batch.index === 0 ? batch.vote : undefined;

        this.keepSendersOrder(batch);

        return this.arbiter.transact(command.transaction, batch, vote ? vote.objection : noVote);
      }
      case 'call':
        this.keepSendersOrder(batch);

        return this.call(command, batch);
      case 'skip':
        return { kind: 'void', cause: command.waits ? 'waits' : 'busy' };
      case 'prepare':
        return this.prepare(command.transaction, batch);
      case 'registration':
        return this.arbiter.register(command);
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
    if (view === this.appliedMark.view) {
      this.ledger.timeMs += elapsedMs;
      this.ledger.retention = retention;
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

    return this.arbiter.call(call, batch, (execution) => {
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
      return this.arbiter.transact(transaction, batch, objection);
    }

    this.ledger.preparedCount += 1;
    this.counters.preparedTransactions += 1;

    const number = this.ledger.preparedCount;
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
      const outcome = this.arbiter.transact(next.transaction, next.source);

      decided.push({ ...next, before: index, outcome });
    }
  }
}

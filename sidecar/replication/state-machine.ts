import { assert } from '../base/assert.ts';
import type { Counters } from '../base/counters.ts';
import type { Key } from '../base/environment.ts';
import type { Mark } from '../base/mark.ts';
import { decodeRoster, type Roster, seatOf } from '../group/roster.ts';
import type { Entry } from '../log/entry.ts';
import { spaces } from '../store/record.ts';
import type { Store } from '../store/store.ts';
import type { StreamEvent } from '../store/stream-format.ts';
import { certify, checkConditions } from './certify.ts';
import type { Tick, Transaction } from './command.ts';
import { decodeCommands } from './command-codec.ts';
import { Duplicates } from './duplicates.ts';
import { Effects } from './evaluate.ts';
import { type Ledger, loadLedger, saveLedger } from './ledger.ts';
import type { Abort, Commit, Outcome, Verdict } from './outcome.ts';

/** Each transaction adds at most two records, so expiring this many keeps pace with any load. */
const expiriesPerCommand = 4;
const expiriesPerTick = 5000;

export interface Delivery {
  /** One for each command, undefined for a tick. Empty for a roster or a dropped batch. */
  readonly outcomes: readonly (Outcome | undefined)[];
  readonly events: ReadonlyMap<Key, readonly StreamEvent[]>;
}

const emptyDelivery: Delivery = { outcomes: [], events: new Map() };

/**
 * Turns log entries into state. It reads no clock, setting or cache that could differ between
 * members, so all reach the same verdicts and the same bytes.
 */
export class StateMachine {
  readonly store: Store;
  readonly ledger: Ledger;

  private readonly counters: Counters;
  private readonly duplicates: Duplicates;
  private appliedMark: Mark;
  private appliedRoster: Roster | undefined;

  constructor(store: Store, counters: Counters) {
    this.store = store;
    this.counters = counters;
    this.ledger = loadLedger(store.table(spaces.ledger));
    this.duplicates = new Duplicates(store, this.ledger);
    this.appliedMark = store.checkpointMark;

    const { roster } = this.ledger;

    this.appliedRoster = roster && decodeRoster(roster.payload, roster.position);
  }

  get applied(): Mark {
    return this.appliedMark;
  }

  get roster(): Roster | undefined {
    return this.appliedRoster;
  }

  apply(entry: Entry): Delivery {
    this.appliedMark = { view: entry.view, position: this.appliedMark.position + 1 };

    if (entry.kind === 'roster') {
      this.applyRoster(entry);

      return emptyDelivery;
    }

    if (!this.acceptBatch(entry)) {
      return emptyDelivery;
    }

    const commands = decodeCommands(entry.payload) ?? [];
    const hasTick = commands.some(({ kind }) => kind === 'tick');
    const outcomes = commands.map((command) =>
      command.kind === 'tick' ? this.tick(command) : this.transact(command),
    );

    this.duplicates.expire(hasTick ? expiriesPerTick : expiriesPerCommand * commands.length);
    const events = this.store.sealEvents(this.ledger.retention);

    if (hasTick) {
      this.save();
      this.ledger.digest = { position: this.appliedMark.position, hash: this.store.hash };
    }

    return { outcomes, events };
  }

  /**
   * The outcome that a transaction is already sure to have, wherever it is ordered.
   *
   * Duplicates come first, or a retry would conflict with its own first attempt. A condition that
   * fails here proves nothing, since this member may be behind.
   */
  foresee(transaction: Transaction): Outcome | undefined {
    const { requestId, idempotencyKey, snapshot } = transaction;

    return (
      (requestId && this.duplicates.outcomeOf(requestId)) ??
      this.duplicates.commitUnder(idempotencyKey) ??
      (snapshot <= this.store.revision ? certify(this.store, transaction) : undefined)
    );
  }

  /** The verdict on a transaction that writes nothing, as of now. */
  confirm(transaction: Transaction): Verdict {
    const { store } = this;

    return (
      this.duplicates.commitUnder(transaction.idempotencyKey) ??
      certify(store, transaction) ??
      checkConditions(store, transaction.conditions) ?? {
        kind: 'committed',
        revision: store.revision,
        sums: [],
        replayed: false,
      }
    );
  }

  checkpoint(done: (hadRoom: boolean) => void): void {
    this.save();
    this.store.checkpoint(this.appliedMark, done);
  }

  private save(): void {
    this.duplicates.save();
    saveLedger(this.store.table(spaces.ledger), this.ledger);
  }

  private applyRoster({ payload, counter }: Entry): void {
    const { position } = this.appliedMark;
    assert(counter === (this.appliedRoster?.position ?? 0), 'a roster follows the one it amends');

    this.appliedRoster = decodeRoster(payload, position);
    this.ledger.roster = { position, payload: Buffer.from(payload) };

    for (const sender of this.ledger.senders.keys()) {
      if (seatOf(this.appliedRoster, sender) === undefined) {
        this.ledger.senders.delete(sender);
      }
    }
  }

  /** Only a member's next batch is delivered: not a repeat, nor one from a life that has ended. */
  private acceptBatch({ sender, incarnation, counter }: Entry): boolean {
    const last = this.ledger.senders.get(sender) ?? { incarnation: 0, counter: 0 };
    const isNext =
      incarnation === last.incarnation
        ? counter === last.counter + 1
        : incarnation > last.incarnation && counter === 1;

    if (!isNext || seatOf(this.appliedRoster, sender) === undefined) {
      return false;
    }

    this.ledger.senders.set(sender, { incarnation, counter });

    return true;
  }

  private tick({ view, elapsedMs, retention }: Tick): undefined {
    // A deposed leader's tick would count time that its successor counts too.
    if (view === this.appliedMark.view) {
      this.ledger.timeMs += elapsedMs;
      this.ledger.retention = retention;
    }
  }

  private transact(transaction: Transaction): Outcome {
    const { store, duplicates, counters } = this;
    const { requestId, idempotencyKey } = transaction;
    const known = requestId && duplicates.outcomeOf(requestId);

    if (known !== undefined) {
      counters.duplicateRequests += 1;

      return known;
    }

    if (duplicates.hasOutlivedKey(transaction)) {
      return { kind: 'forgotten' };
    }

    const decision =
      duplicates.commitUnder(idempotencyKey) ??
      certify(store, transaction) ??
      checkConditions(store, transaction.conditions) ??
      Effects.of(store, transaction.mutations);

    // An abort takes a revision too, so that its record is younger than what its client had seen.
    store.revision += 1;

    const verdict =
      decision.kind === 'effects' ? this.commit(transaction, decision) : this.pass(decision);

    if (requestId !== undefined) {
      duplicates.rememberRequest(requestId, verdict);
    }

    return verdict;
  }

  private pass(verdict: Commit | Abort): Verdict {
    this.counters[verdict.kind === 'aborted' ? 'abortedTransactions' : 'duplicateRequests'] += 1;

    return verdict;
  }

  private commit({ messages, idempotencyKey }: Transaction, { writes, sums }: Effects): Commit {
    const { store, counters } = this;
    const { revision } = store;
    const commit: Commit = { kind: 'committed', revision, sums, replayed: false };
    let index = 0;

    for (const { key, value } of writes.list) {
      store.write(key, value ?? undefined, index);
      index += 1;
    }

    for (const { topic, data } of messages) {
      store.streams.append(topic, { revision, index, key: '', value: data });
      index += 1;
    }

    if (idempotencyKey !== '') {
      this.duplicates.rememberKey(idempotencyKey, commit);
    }

    counters.committedTransactions += 1;
    counters.publishedMessages += messages.length;

    return commit;
  }
}

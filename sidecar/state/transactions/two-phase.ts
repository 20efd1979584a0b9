import type { Counters } from '../../base/counters.ts';
import type { CommandSource } from '../command.ts';
import type { ReplicatedMetadata } from '../metadata.ts';
import type { Outcome } from '../outcome.ts';
import type { StoreReader } from '../store-reader.ts';
import type { Certifier } from './certifier.ts';
import { certify } from './certify.ts';
import type { Prepared, PreparedTable } from './prepared.ts';
import type { Transaction } from './transaction.ts';

/** A prepared transaction that was decided just before the entry's command at index `before`. */
export interface Decided extends Prepared {
  readonly before: number;
  readonly outcome: Outcome;
}

export interface TwoPhaseParts {
  readonly store: StoreReader;
  readonly metadata: ReplicatedMetadata;
  readonly certifier: Certifier;
  readonly prepared: PreparedTable;
  readonly counters: Counters;
}

/**
 * Applies the two phases of the `two-phase` replication protocol. `prepared.ts` says why it is
 * safe.
 */
export class TwoPhaseCommit {
  private readonly parts: TwoPhaseParts;
  private readonly decided: Decided[] = [];

  constructor(parts: TwoPhaseParts) {
    this.parts = parts;
  }

  /**
   * Conditions are checked only at the decision, since they may depend on the writes of the
   * sender's earlier prepares.
   */
  prepare(transaction: Transaction, source: CommandSource): Outcome {
    const { store, metadata, certifier, prepared, counters } = this.parts;
    const objection = certify(store, transaction) ?? prepared.objectionTo(transaction);

    if (objection !== undefined) {
      return certifier.transact(transaction, source, objection);
    }

    metadata.preparedCount += 1;
    counters.preparedTransactions += 1;

    const number = metadata.preparedCount;
    const { sender, incarnation, counter, index } = source;

    prepared.add({ number, source: { sender, incarnation, counter, index }, transaction });

    return { kind: 'prepared', number };
  }

  /** Decides what a coordinator has prepared up to a number. `before` is the command's index. */
  decide(coordinator: string, through: number, before: number): void {
    const { prepared, certifier } = this.parts;
    const take = (): Prepared | undefined => prepared.take(coordinator, through);

    for (let next = take(); next !== undefined; next = take()) {
      const outcome = certifier.transact(next.transaction, next.source);

      this.decided.push({ ...next, before, outcome });
    }
  }

  /**
   * Decides the sender's prepares before one of its single-phase commands is applied, so that its
   * transactions commit in the order that it sent them.
   */
  keepSenderOrder({ sender, index }: CommandSource): void {
    if (!this.parts.prepared.isEmpty) {
      this.decide(sender, Infinity, index);
    }
  }

  /**
   * Decides every prepared transaction as the epoch ends. Another copy of the log may have decided
   * them already, so they must count as part of the old epoch.
   */
  endEpoch(): void {
    const undecided = [...this.parts.prepared.undecided()].sort(
      (left, right) => left.first - right.first,
    );

    for (const { coordinator } of undecided) {
      this.decide(coordinator, Infinity, 0);
    }

    // The members that sent them have left with that epoch, so nobody waits for these verdicts.
    this.takeDecided();
  }

  /** Drops every prepared transaction, as if it had never been sent. */
  abandonAll(): void {
    const { prepared } = this.parts;

    for (const { coordinator } of [...prepared.undecided()]) {
      while (prepared.take(coordinator, Infinity) !== undefined) {
        // Taking it is what drops it.
      }
    }
  }

  /** The decisions since the last call. */
  takeDecided(): Decided[] {
    return this.decided.splice(0);
  }
}

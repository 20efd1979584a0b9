/**
 * Merges every kind of diverged history: tentative commits, an ended epoch, and other sites.
 *
 * Each transaction record is certified again, in order and atomically. One that read a value from a
 * losing transaction finds a different value here, and so loses too. No loser is dropped: each is
 * listed as a conflict, in the same revision that records its merge outcome.
 */

import type { Counters } from '../../base/counters.ts';
import { lastIdAt } from '../../state/coordination/task.ts';
import type { StateCore } from '../../state/core.ts';
import { encodeConflict } from '../../state/history/conflict.ts';
import type { History } from '../../state/history/history.ts';
import { isPrimary } from '../../state/history/history-metadata.ts';
import type { HistoryStep } from '../../state/history/journal.ts';
import { mergeOutcomeRow } from '../../state/history/merge-outcomes.ts';
import {
  expiryDetails,
  hasOtherExpiry,
  reconstructAfter,
  unfinishedTasksAfter,
} from '../../state/history/reconstruction.ts';
import { detailsLevel } from '../../state/history/record-details.ts';
import {
  blankTransactionRecord,
  hasEffects,
  mayBeApplied,
  type TransactionRecord,
  withoutReads,
} from '../../state/history/transaction-record.ts';
import { busy, commitAt, type Outcome } from '../../state/outcome.ts';
import type { StepBudget } from '../../state/step-budget.ts';
import type { Writer } from '../../state/writer.ts';
import { columnFamilies, contentOf, numberKey, revisionOf } from '../../storage/mvcc/record.ts';
import type { MergeCommand } from './commands.ts';
import type { ConflictResolver, MergeDecision } from './conflict-resolver.ts';
import { earlierUseOf } from './earlier-use.ts';
import { notPrimary } from './resolution.ts';
import { closingRows, idsFrom } from './resolution-ids.ts';

const maxMergeOutcomesPerStep = 5000;
const maxOwnRecordsPerEntry = 2000;
const maxMarkedPerEntry = 20_000;

export class Merger {
  private readonly history: History;
  private readonly writer: Writer;
  private readonly conflictResolver: ConflictResolver;
  private readonly counters: Counters;

  constructor(
    { history, writer, counters }: Pick<StateCore, 'history' | 'writer' | 'counters'>,
    conflictResolver: ConflictResolver,
  ) {
    this.history = history;
    this.writer = writer;
    this.conflictResolver = conflictResolver;
    this.counters = counters;
  }

  /**
   * Returns `busy` if there is too much to do for one entry. The sender then resends the batch, and the
   * records that were already merged are skipped.
   */
  merge({ transactionRecords, fork, atLeast = 0 }: MergeCommand, budget: StepBudget): Outcome {
    const { history } = this;
    const { store, metadata } = history;

    if (!isPrimary(metadata)) {
      return notPrimary;
    }

    if (metadata.position < atLeast) {
      history.decideStep({}, atLeast + 1);
    }

    const nearer = metadata.vouchedAfter - maxMarkedPerEntry;

    if (
      history.featureLevel >= 1 &&
      fork !== undefined &&
      fork < nearer &&
      history.journal.covers(fork)
    ) {
      this.markOwnAsMerged(nearer);

      return busy;
    }

    const isCertain = fork === undefined || this.markOwnAsMerged(fork);

    for (const transactionRecord of transactionRecords) {
      if (budget.isSpent) {
        return busy;
      }

      // A record from this site that is neither merged nor in the outbox was lost with an epoch.
      // This epoch's subscribers have therefore not had its messages.
      const isForgotten = transactionRecord.site === history.site && metadata.outbox.size === 0;
      const arrived = isForgotten
        ? { ...transactionRecord, isDelivered: false }
        : transactionRecord;

      this.mergeOne(isCertain ? arrived : this.uncertain(arrived), budget, fork);
    }

    return commitAt(store.revision);
  }

  /** On a site that has just become the primary: merges some of the records left in its outbox. */
  mergeOwn(budget: StepBudget): void {
    const { history } = this;

    for (let count = 0; count < maxOwnRecordsPerEntry && !budget.isSpent; count += 1) {
      const head = history.outbox.head();

      if (head === undefined) {
        return;
      }

      if (history.mergeOutcomes.has(head.transactionRecord.id)) {
        this.writer.nextRevision();
        history.removeMergedFromOutbox();
        history.mergedState.flush([]);
      } else {
        this.mergeOne(head.transactionRecord, budget);
      }
    }
  }

  /**
   * Gives merge outcomes to this history's own transactions after `fork`. They have none, since
   * they were committed and not merged. But a history that diverged at `fork` may hold the same
   * transactions, and merging it must not apply them twice. Returns false if the journal no longer
   * goes back to `fork`.
   */
  markOwnAsMerged(fork: number): boolean {
    const { metadata, journal } = this.history;

    if (fork < metadata.vouchedAfter && journal.covers(fork)) {
      const through = metadata.vouchedAfter;

      metadata.vouchedAfter = fork;
      this.recordAsMerged(
        Array.from(journal.transactionRecordsBetween(fork, through), ([, { id }]) => id),
      );
    }

    return fork >= metadata.vouchedAfter;
  }

  /** As `markOwnAsMerged`, for records that are reconstructed from the store, with no journal. */
  markReconstructedAsMerged(fork: number): void {
    const { coordination, metadata } = this.history;

    this.recordAsMerged([
      ...Array.from(reconstructAfter(this.history, fork) ?? [], ({ id }) => id),
      ...Array.from(
        unfinishedTasksAfter(coordination, lastIdAt(fork), metadata),
        ([, { id }]) => id,
      ),
    ]);
  }

  private uncertain(record: TransactionRecord): TransactionRecord {
    return this.history.featureLevel >= 1
      ? mayBeApplied(record)
      : withoutReads(record, record.knownConflict ?? 'inexact');
  }

  private mergeOne(arrived: TransactionRecord, budget: StepBudget, fork = Infinity): void {
    const { history, counters } = this;
    const { mergeOutcomes } = history;
    const { id } = arrived;

    if (mergeOutcomes.has(id)) {
      return;
    }

    if (arrived.details?.dueMs !== undefined) {
      this.mergeExpiry(arrived, arrived.details.dueMs, budget);
      return;
    }

    const transactionRecord = this.withoutUnchangedWrites(
      { ...arrived, site: arrived.site || history.site },
      fork,
    );
    const use = earlierUseOf(history, transactionRecord);

    // Such a record stands for all the commits that have left a journal.
    const isSpan =
      history.featureLevel >= detailsLevel &&
      arrived.knownConflict === 'truncated' &&
      !hasEffects(arrived);

    counters.mergedTransactions += 1;

    if (
      use === 'repeat' ||
      !(hasEffects(transactionRecord) || isSpan || arrived.details?.isRepeat)
    ) {
      // The blank record gives another history the outcome too. But the conflict that this one
      // applies may be open there, and must not then seem to have been applied.
      history.decideStep({
        transactionRecord: arrived.details?.resolves
          ? undefined
          : { ...blankTransactionRecord, id },
        rows: mergeOutcomes.rowsFor(id),
      });
      return;
    }

    const checked =
      use === 'unused'
        ? transactionRecord
        : withoutReads(transactionRecord, transactionRecord.knownConflict ?? 'inexact');

    history.decideStep(this.stepFor(checked, this.conflictResolver.decide(checked, budget)));
  }

  /** Most of these find the same expiry, and get no merge outcome, which would cost a row each. */
  private mergeExpiry(record: TransactionRecord, dueMs: number, budget: StepBudget): void {
    const { store } = this.history;
    const { writes, details } = record;

    if (writes.some(({ key }) => hasOtherExpiry(store, key, dueMs))) {
      const lacking = writes.filter(({ key }) => store.latest(key) === undefined);

      this.mergeOne(
        { ...record, writes: lacking, details: { ...details, dueMs: undefined } },
        budget,
      );
    }
  }

  /**
   * A record rebuilt after the journal was truncated holds only the last values of keys. One that is
   * the same here loses nothing, and is left out of the conflict. That does not hold if a TTL is
   * involved, or if this history has written the key since the fork too, as by an equal add.
   */
  private withoutUnchangedWrites(record: TransactionRecord, fork: number): TransactionRecord {
    const { mergedState, store, featureLevel } = this.history;

    const differs = ({ key, value }: TransactionRecord['writes'][number]): boolean => {
      const present = mergedState.latest(key);

      if (present === undefined) {
        return value !== null || featureLevel < detailsLevel;
      }

      const mayDiffer =
        featureLevel >= detailsLevel &&
        (revisionOf(present) > fork ||
          (record.details?.expiries ?? expiryDetails(store, [key])) !== undefined);

      return mayDiffer || !value?.equals(contentOf(present));
    };

    return record.knownConflict === 'truncated'
      ? { ...record, writes: record.writes.filter(differs) }
      : record;
  }

  private stepFor(
    transactionRecord: TransactionRecord,
    { conflict, effects, substitute }: MergeDecision,
  ): Partial<HistoryStep> {
    const { history } = this;
    const key = numberKey(history.store.revision + 1);
    const written = (effects ?? substitute?.effects)?.writes.list ?? [];
    const rows = [
      ...history.mergeOutcomes.rowsFor(
        transactionRecord.id,
        conflict && { settlement: conflict.settlement, conflict: key },
      ),
      ...history.writeTimeRows(written, transactionRecord.timeMs),
    ];

    if (conflict !== undefined) {
      this.counters.mergeConflicts += 1;
      rows.push({ key: columnFamilies.conflicts + key, value: encodeConflict(conflict) });
    }

    if (effects !== undefined) {
      const writes = transactionRecord.writes.map((write) =>
        write.addition ? { ...write, value: effects.writes.get(write.key) ?? null } : write,
      );

      const resolved = idsFrom(transactionRecord.details?.resolves ?? '');

      return {
        transactionRecord: { ...transactionRecord, writes },
        isVerbatim: true,
        rows: [...rows, ...closingRows(history.mergeOutcomes, resolved)],
      };
    }

    if (substitute !== undefined) {
      const substitutes = written.map(({ key, value }) => ({
        key: columnFamilies.data + key,
        value,
      }));

      return { transactionRecord, rows: [...rows, ...substitutes], messages: substitute.messages };
    }

    // A person may act on the conflict, so the record is marked to lose again if this history is
    // ever merged into another.
    return {
      transactionRecord: withoutReads(transactionRecord, conflict?.cause ?? 'changed'),
      rows,
    };
  }

  private recordAsMerged(all: readonly TransactionRecord['id'][]): void {
    const { history } = this;
    const ids = all.filter((id) => !history.mergeOutcomes.has(id));

    for (let start = 0; start < ids.length; start += maxMergeOutcomesPerStep) {
      history.decideStep({
        rows: ids.slice(start, start + maxMergeOutcomesPerStep).map((id) => mergeOutcomeRow(id)),
      });
    }
  }
}

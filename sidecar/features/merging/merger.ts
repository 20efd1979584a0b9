/**
 * Merges every kind of diverged history: tentative commits, an ended epoch, and other sites.
 *
 * Each transaction record is certified again, in order and atomically. One that read a value from a
 * losing transaction finds a different value here, and so loses too. No loser is dropped: each is
 * listed as a conflict, in the same revision that records its merge outcome.
 */

import { blankCommit } from '../../base/blank-commit.ts';
import type { Counters } from '../../base/counters.ts';
import { lastIdAt } from '../../state/coordination/task.ts';
import type { StateCore } from '../../state/core.ts';
import { decodeConflict, encodeConflict } from '../../state/history/conflict.ts';
import type { History } from '../../state/history/history.ts';
import { isPrimary } from '../../state/history/history-metadata.ts';
import type { HistoryStep } from '../../state/history/journal.ts';
import { mergeOutcomeRow } from '../../state/history/merge-outcomes.ts';
import { recordTransaction } from '../../state/history/read-evidence.ts';
import { reconstructAfter, unfinishedTasksAfter } from '../../state/history/reconstruction.ts';
import {
  blankTransactionRecord,
  mutationsOf,
  originOf,
  parseTicket,
  type TransactionRecord,
  withoutReads,
} from '../../state/history/transaction-record.ts';
import { abort, busy, commitAt, type Outcome } from '../../state/outcome.ts';
import type { StepBudget } from '../../state/step-budget.ts';
import { Effects } from '../../state/transactions/effects.ts';
import type { Transaction } from '../../state/transactions/transaction.ts';
import type { Row, Writer } from '../../state/writer.ts';
import { columnFamilies, contentOf, numberKey } from '../../storage/mvcc/record.ts';
import type { MergeCommand, ResolutionCommand } from './commands.ts';
import type { ConflictResolver, MergeDecision } from './conflict-resolver.ts';

const maxMergeOutcomesPerStep = 5000;
const maxOwnRecordsPerEntry = 2000;

const notPrimary = abort('WRONG_SITE', '', 'Only the primary site merges, and resolves conflicts.');

const bareTransaction: Transaction = {
  kind: 'transaction',
  ...blankCommit,
  snapshot: 0,
  keyCheckedAt: 0,
};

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
   * Returns `busy` if the entry's step budget runs out. The sender then resends the batch, and the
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

      this.mergeOne(
        isCertain ? arrived : withoutReads(arrived, transactionRecord.knownConflict ?? 'inexact'),
        budget,
      );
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
        this.mergeOne(head.transactionRecord, budget, head.revision);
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
    const { store, coordination } = this.history;

    this.recordAsMerged([
      ...Array.from(reconstructAfter(store, fork) ?? [], ({ id }) => id),
      ...Array.from(unfinishedTasksAfter(coordination, lastIdAt(fork)), ([, { id }]) => id),
    ]);
  }

  resolve({ ticket, applies, timeMs }: ResolutionCommand): Outcome {
    const { history } = this;
    const { mergedState, mergeOutcomes, store } = history;
    const id = parseTicket(ticket);
    const key = id && mergeOutcomes.lossOf(id)?.conflict;
    const stored =
      key === undefined ? undefined : mergedState.valueAt(columnFamilies.conflicts, key);

    if (!isPrimary(history.metadata) || stored === undefined) {
      return isPrimary(history.metadata) ? abort('NO_SUCH_CONFLICT') : notPrimary;
    }

    const { transactionRecord: loser, settlement } = decodeConflict(stored);
    const closing: Row = { key: columnFamilies.conflicts + key, value: null };
    // The conflict may be open in two histories. This id is the same in both, so the writes are
    // applied only once when those are merged.
    const reapplyId = { origin: originOf(`resolution ${ticket}`), sequence: 1 };

    if (applies && settlement !== 'kept-survivor') {
      return abort('CHANGE_REFUSED', '', 'The conflict has had its effect. It can only be closed.');
    }

    if (!applies || mergeOutcomes.has(reapplyId)) {
      history.decideStep({ rows: [closing] });

      return commitAt(store.revision);
    }

    const transaction = {
      ...bareTransaction,
      mutations: mutationsOf(loser),
      messages: loser.messages,
      actions: loser.tasks,
    };
    const effects = Effects.of(mergedState, transaction.mutations);
    const signature = { ...loser, id: reapplyId, timeMs, knownConflict: undefined };
    const transactionRecord =
      effects.kind === 'aborted'
        ? effects
        : recordTransaction(mergedState, transaction, effects, signature);

    if ('kind' in transactionRecord) {
      return transactionRecord;
    }

    const rows = [
      closing,
      ...mergeOutcomes.rowsFor(transactionRecord.id),
      ...history.writeTimeRows(transactionRecord.writes, timeMs),
    ];

    history.decideStep({ transactionRecord, isVerbatim: true, rows });

    return commitAt(store.revision);
  }

  /** `ownRevision` is the revision at which this site committed the transaction, if it did. */
  private mergeOne(arrived: TransactionRecord, budget: StepBudget, ownRevision?: number): void {
    const { history, counters } = this;
    const { mergeOutcomes, duplicates } = history;
    const { id } = arrived;

    if (mergeOutcomes.has(id)) {
      return;
    }

    const transactionRecord = this.withoutUnchangedWrites({
      ...arrived,
      site: arrived.site || history.site,
    });
    const earlier = duplicates.commitUnder(transactionRecord.idempotencyKey);
    // A call that wrote nothing here is no reason to drop writes that another site has acknowledged.
    const isRepeat =
      earlier !== undefined && !earlier.wroteNothing && earlier.revision !== ownRevision;

    counters.mergedTransactions += 1;

    if (
      isRepeat ||
      transactionRecord.writes.length +
        transactionRecord.messages.length +
        transactionRecord.tasks.length ===
        0
    ) {
      history.decideStep({
        transactionRecord: { ...blankTransactionRecord, id },
        rows: mergeOutcomes.rowsFor(id),
      });
    } else {
      history.decideStep(
        this.stepFor(transactionRecord, this.conflictResolver.decide(transactionRecord, budget)),
      );
    }
  }

  /**
   * A record rebuilt after the journal was truncated holds only the last values of keys. Those that
   * are the same here lose nothing, so they are left out of the conflict.
   */
  private withoutUnchangedWrites(transactionRecord: TransactionRecord): TransactionRecord {
    const differs = ({ key, value }: TransactionRecord['writes'][number]): boolean => {
      const record = this.history.mergedState.latest(key);

      return record === undefined || !value?.equals(contentOf(record));
    };

    return transactionRecord.knownConflict === 'truncated'
      ? { ...transactionRecord, writes: transactionRecord.writes.filter(differs) }
      : transactionRecord;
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

      return { transactionRecord: { ...transactionRecord, writes }, isVerbatim: true, rows };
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

import type { Key } from '../../base/key.ts';
import type { CommandSource } from '../command.ts';
import type { PlannedChanges } from '../coordination/coordination.ts';
import { isEnqueue } from '../coordination/task.ts';
import { type Abort, type Commit, commitAt } from '../outcome.ts';
import type { CommitRecorder } from '../transactions/certifier.ts';
import type { Effects } from '../transactions/effects.ts';
import type { Transaction } from '../transactions/transaction.ts';
import type { Row } from '../writer.ts';
import type { History } from './history.ts';
import { isPrimary } from './history-metadata.ts';
import { recordTransaction } from './read-evidence.ts';
import {
  changesCoordination,
  detailsFrom,
  detailsLevel,
  encodeResult,
  type RecordDetails,
} from './record-details.ts';
import { crossesSites } from './settings.ts';
import {
  originOf,
  type TransactionRecord,
  type TransactionRecordId,
} from './transaction-record.ts';
import { refusalAt } from './write-refusal.ts';

/**
 * While the journal is on, makes a transaction record of each commit. A deciding site appends the
 * record to its journal. Any other site puts it in the outbox, for the primary to merge.
 */
export class JournalWriter implements CommitRecorder {
  /** Names the epoch and the view of the entry that is being applied. */
  epochAndView = '';

  private readonly history: History;
  private lastOrigin = { name: '', origin: '' };

  constructor(history: History) {
    this.history = history;
  }

  get isSettling(): boolean {
    return this.history.isSettling;
  }

  replayUnder(idempotencyKey: Key): Commit | undefined {
    return this.history.replayUnder(idempotencyKey);
  }

  /**
   * Returns the commit's record, an abort if this site must refuse the commit, or undefined if no
   * record is needed. Nothing is written until `storeRecord`.
   */
  buildRecord(
    transaction: Transaction,
    effects: Effects,
    changes: PlannedChanges,
    source: CommandSource,
  ): TransactionRecord | Abort | undefined {
    const { store, journal, metadata, site } = this.history;
    const { mutations, messages, actions, timeMs } = transaction;
    const { link } = metadata;

    if (!journal.isOn) {
      return undefined;
    }

    const details = this.detailsOf(transaction, effects, changes);
    const onlyPublishes =
      mutations.length === 0 && !actions?.some(isEnqueue) && !changesCoordination(details);

    if (onlyPublishes && messages.length + effects.writes.list.length === 0) {
      return undefined;
    }

    const refusal = link && refusalAt(link, effects);
    // Only a record takes a key to the other sites, and a primary's journal stands for all its commits.
    const needsRecord = transaction.idempotencyKey !== '' || isPrimary(metadata);
    const staysHere =
      link !== undefined &&
      !this.history.isDeciding &&
      onlyPublishes &&
      (this.history.featureLevel < detailsLevel || !needsRecord) &&
      !messages.some(({ topic }) => crossesSites(link.settings, topic));

    if (refusal !== undefined || staysHere) {
      return refusal;
    }

    return recordTransaction(store, transaction, effects, {
      id: this.idOf(transaction, source),
      timeMs: timeMs ?? 0,
      site,
      isDelivered: true,
      // A transaction without a time was sent before the journal was on, so its reads may have been
      // left out of the log.
      knownConflict: timeMs === undefined ? 'inexact' : undefined,
      details,
    });
  }

  messagesOwedBy(transactionRecord: TransactionRecord): Transaction['messages'] {
    return this.history.delivered.owedBy(transactionRecord);
  }

  /** A later merge must be able to tell that such a commit may have been made. */
  noteUnrecorded({ idempotencyKey, messages }: Transaction): void {
    const { journal, featureLevel, mergedState, usedKeys, delivered } = this.history;

    if (featureLevel < detailsLevel) {
      return;
    }

    if (journal.isOn) {
      delivered.noteUnrecorded(messages);
    } else if (idempotencyKey !== '') {
      for (const row of usedKeys.unrecordedRows(this.viewOrigin)) {
        mergedState.write(row);
      }
    }
  }

  /** Called at the commit's revision, just before its effects are written. */
  storeRecord(transactionRecord: TransactionRecord | undefined, actionRows: readonly Row[]): void {
    const { history } = this;

    if (transactionRecord !== undefined && !history.isDeciding) {
      history.mergedState.addUnmerged(transactionRecord);
      history.delivered.noteOriginal(transactionRecord);
      history.outbox.add(transactionRecord, transactionRecord.id.origin === this.viewOrigin);
      return;
    }

    const ownRows = transactionRecord
      ? [
          ...history.writeTimeRows(transactionRecord.writes, transactionRecord.timeMs),
          ...history.usedKeyRows({ transactionRecord, isVerbatim: true }),
        ]
      : [];
    const rows = [...actionRows, ...ownRows];

    for (const row of ownRows) {
      history.mergedState.write(row);
    }

    if (history.journal.isOn) {
      history.journal.write({ transactionRecord, isVerbatim: true, rows, messages: [] });
    }
  }

  private detailsOf(
    { idempotencyKey, procedureResult, keptResult }: Transaction,
    { sums }: Effects,
    { expiries, endedTasks, revivedTasks }: PlannedChanges,
  ): RecordDetails | undefined {
    const { featureLevel, usedKeys } = this.history;

    if (
      featureLevel < detailsLevel ||
      idempotencyKey.length + expiries.length + endedTasks.length + revivedTasks.length === 0
    ) {
      return undefined;
    }

    const told = Buffer.isBuffer(procedureResult)
      ? commitAt(0, [], procedureResult)
      : { ...commitAt(0, sums), keptResult };
    const hasResult =
      idempotencyKey !== '' && (told.sums.length > 0 || (told.result ?? keptResult));

    return detailsFrom({
      result: hasResult ? encodeResult(told) : undefined,
      keyUsedAtMs: usedKeys.timeOf(idempotencyKey),
      expiries,
      endedTasks,
      revivedTasks,
    });
  }

  /**
   * Chooses the record's id, by which a merge recognises a transaction that it has already seen.
   *
   * A request that is sent again may be in the logs of several views, and a forced recovery can bring
   * back any of them. So by default the id derives from the request. That costs the primary a row for
   * each record that it merges, so records bound for the primary are instead numbered within the view,
   * and one watermark in `MergeOutcomes` covers them all.
   *
   * Only the view in which a request was first sent may number it. If a later view has it too, the
   * numbered entry never committed, and is listed and not applied. See `MergeOutbox.doubtAfter`. So
   * of all the records of one request, those that can be applied have the same id.
   */
  private idOf(transaction: Transaction, source: CommandSource): TransactionRecordId {
    const { metadata } = this.history;
    const { requestId } = transaction;

    if (!isPrimary(metadata) && !this.mayBeInAnotherLog(transaction)) {
      const origin = this.viewOrigin;
      const last = metadata.outbox;

      return { origin, sequence: origin === last.origin ? last.sequence + 1 : 1 };
    }

    if (requestId !== undefined) {
      return {
        origin: this.originNamed(`client ${requestId.client}`),
        sequence: requestId.sequence,
      };
    }

    const { sender, incarnation, counter, index } = source;

    return {
      origin: this.originNamed(`batch ${sender} ${incarnation} ${counter}`),
      sequence: index + 1,
    };
  }

  /** Feature level 0 does not record when a view began, and goes by changes of primary. */
  private mayBeInAnotherLog({ requestId, keyCheckedAt }: Transaction): boolean {
    const { viewBeganAt, deposedAt, link } = this.history.metadata;
    const sentAfter = requestId?.seen ?? keyCheckedAt;

    return viewBeganAt === undefined
      ? link?.bid !== '' || sentAfter <= deposedAt
      : sentAfter <= viewBeganAt;
  }

  private get viewOrigin(): string {
    const { resets } = this.history.metadata;

    // The word `reign` is hashed into stored ids, so it must not change. A reset drops records, and
    // no watermark could pass the gap, so the numbers start again.
    return this.originNamed(`reign ${this.epochAndView}${resets ? ` ${resets}` : ''}`);
  }

  private originNamed(name: string): string {
    if (name !== this.lastOrigin.name) {
      this.lastOrigin = { name, origin: originOf(name) };
    }

    return this.lastOrigin.origin;
  }
}

import type { CommandSource } from '../command.ts';
import { isEnqueue } from '../coordination/task.ts';
import type { Abort } from '../outcome.ts';
import type { CommitRecorder } from '../transactions/certifier.ts';
import type { Effects } from '../transactions/effects.ts';
import type { Transaction } from '../transactions/transaction.ts';
import type { Row } from '../writer.ts';
import type { History } from './history.ts';
import { isPrimary } from './history-metadata.ts';
import { recordTransaction } from './read-evidence.ts';
import { crossesSites } from './settings.ts';
import {
  originOf,
  type TransactionRecord,
  type TransactionRecordId,
} from './transaction-record.ts';
import { refusalAt } from './write-refusal.ts';

/** Keeps a deed of each commit while the journal is on: there, or for the primary site to merge. */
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

  /** Undefined if no deed is needed. Nothing changes until `keep`. */
  buildRecord(
    transaction: Transaction,
    effects: Effects,
    source: CommandSource,
  ): TransactionRecord | Abort | undefined {
    const { store, journal, metadata, site } = this.history;
    const { mutations, messages, actions, timeMs } = transaction;
    const { link } = metadata;
    const onlyPublishes = mutations.length === 0 && !actions?.some(isEnqueue);

    if (!journal.isOn || (onlyPublishes && messages.length + effects.writes.list.length === 0)) {
      return undefined;
    }

    const refusal = link && refusalAt(link, effects);
    const staysHere =
      link !== undefined &&
      !this.history.isDeciding &&
      onlyPublishes &&
      !messages.some(({ topic }) => crossesSites(link.settings, topic));

    if (refusal !== undefined || staysHere) {
      return refusal;
    }

    return recordTransaction(store, transaction, effects, {
      id: this.idOf(transaction, source),
      timeMs: timeMs ?? 0,
      site,
      isDelivered: true,
      // With no time, it was sent before the journal was on, and its reads may have been left out.
      knownConflict: timeMs === undefined ? 'inexact' : undefined,
    });
  }

  /** At a commit's revision, just before its effects are written. `own` are the rows of its actions. */
  storeRecord(transactionRecord: TransactionRecord | undefined, actionRows: readonly Row[]): void {
    const { history } = this;

    if (transactionRecord !== undefined && !history.isDeciding) {
      history.mergedState.addUnmerged(transactionRecord);
      history.outbox.add(transactionRecord, transactionRecord.id.origin === this.viewOrigin);
      return;
    }

    const writeTimes = transactionRecord
      ? history.writeTimeRows(transactionRecord.writes, transactionRecord.timeMs)
      : [];
    const rows = [...actionRows, ...writeTimes];

    for (const row of writeTimes) {
      history.mergedState.write(row);
    }

    if (history.journal.isOn) {
      history.journal.write({ transactionRecord, isVerbatim: true, rows, messages: [] });
    }
  }

  /**
   * A forced recovery may find one request at two places of two logs, so it is named for the request.
   * What goes to another site is numbered in a row instead, so that its fates take no room. One view
   * numbers each deed once. But not near a change of primary, where the other log may have named it.
   */
  private idOf(
    { requestId, keyCheckedAt }: Transaction,
    source: CommandSource,
  ): TransactionRecordId {
    const { metadata } = this.history;
    const mayHaveIdElsewhere =
      isPrimary(metadata) ||
      metadata.link?.bid !== '' ||
      (requestId?.seen ?? keyCheckedAt) <= metadata.deposedAt;

    if (!mayHaveIdElsewhere) {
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

  private get viewOrigin(): string {
    return this.originNamed(`reign ${this.epochAndView}`);
  }

  private originNamed(name: string): string {
    if (name !== this.lastOrigin.name) {
      this.lastOrigin = { name, origin: originOf(name) };
    }

    return this.lastOrigin.origin;
  }
}

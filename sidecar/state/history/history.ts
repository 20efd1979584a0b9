import type { Key } from '../../base/key.ts';
import { columnFamilies, numberKey } from '../../storage/mvcc/record.ts';
import type { Store } from '../../storage/mvcc/store.ts';
import type { Coordination } from '../coordination/coordination.ts';
import type { Commit } from '../outcome.ts';
import type { FeatureStore } from '../store-reader.ts';
import type { Duplicates } from '../transactions/duplicates.ts';
import type { Row, Writer } from '../writer.ts';
import { DeliveredMessages } from './delivered-messages.ts';
import { type HistoryMetadata, isDeciding, saveHistoryMetadata } from './history-metadata.ts';
import { type HistoryStep, Journal } from './journal.ts';
import { MergeOutcomes } from './merge-outcomes.ts';
import { MergedState } from './merged-state.ts';
import { MergeOutbox } from './outbox.ts';
import { detailsLevel } from './record-details.ts';
import { longestMatch } from './settings.ts';
import { keyedRecordOf, keyRowOf, SharedKeys } from './shared-keys.ts';
import { type TransactionRecord, ticketOf } from './transaction-record.ts';
import { type KeyUse, UsedKeys } from './used-keys.ts';

/** The most records that one revision removes from the outbox. */
const maxRemovedAtOnce = 1000;

export interface HistoryParts {
  readonly store: Store;
  readonly writer: Writer;
  readonly metadata: HistoryMetadata;
  readonly duplicates: Duplicates;
  readonly coordination: Coordination;
}

/**
 * The history that sites share and that diverged transactions are merged into. Merges, expiries and
 * the primary's journal records all change it through `applyStep`. This site's own commits enter it
 * through `JournalWriter`.
 */
export class History {
  readonly store: FeatureStore;
  readonly metadata: HistoryMetadata;
  readonly journal: Journal;
  readonly mergedState: MergedState;
  readonly mergeOutcomes: MergeOutcomes;
  readonly outbox: MergeOutbox;
  readonly sharedKeys: SharedKeys;
  readonly usedKeys: UsedKeys;
  readonly duplicates: Duplicates;
  readonly coordination: Coordination;
  readonly delivered: DeliveredMessages;

  private readonly writer: Writer;

  constructor({ store, writer, metadata, duplicates, coordination }: HistoryParts) {
    this.store = store;
    this.duplicates = duplicates;
    this.writer = writer;
    this.metadata = metadata;
    this.journal = new Journal(store, this.metadata);
    this.mergedState = new MergedState(store, writer, this.metadata);
    this.mergeOutcomes = new MergeOutcomes(this.mergedState);
    this.outbox = new MergeOutbox(store, this.metadata, coordination);
    this.sharedKeys = new SharedKeys(store, duplicates, this.outbox);
    this.usedKeys = new UsedKeys(store, this.journal, duplicates);
    this.coordination = coordination;
    this.delivered = new DeliveredMessages({ store, metadata, duplicates, coordination });

    writer.rowWritten.listen((columnFamily, _, growth) => {
      metadata.conflicts += columnFamily === columnFamilies.conflicts ? growth : 0;
    });
  }

  /** This site's name. Empty if the group is not linked to other sites. */
  get site(): string {
    return this.metadata.link?.settings.site ?? '';
  }

  /** As of the entry that is being applied. */
  get featureLevel(): number {
    return this.coordination.featureLevel;
  }

  get isDeciding(): boolean {
    return isDeciding(this.metadata);
  }

  /**
   * A copy from the primary site is being installed. Until that ends the keys are a mix of old and
   * new data, and must not be read.
   */
  get isSettling(): boolean {
    return this.metadata.link?.phase === 'settling';
  }

  /** This site has been reset, and has yet to empty its outbox. None of that may be merged. */
  get isGivingUp(): boolean {
    const { link, outbox } = this.metadata;

    return link?.phase === 'joining' && link.isReset && outbox.size > 0 && this.featureLevel >= 1;
  }

  /**
   * Call when the end of the history may have been lost, and with it the latest grants of leases,
   * locks and tasks.
   */
  beginLeaseReset(): void {
    if (this.featureLevel >= 1) {
      // The holders of an earlier reset that has not ended must still be waited for.
      const { graceMs = 0 } = this.metadata.leaseReset ?? {};

      this.metadata.leaseReset = { endedThrough: '', waitedMs: 0, graceMs };
      this.coordination.hasBacklog = true;
    }
  }

  save(): void {
    saveHistoryMetadata(this.store.table(columnFamilies.metadata), this.metadata);
  }

  /**
   * On the primary: adds the coordination rows that a step causes, and commits it at the next
   * revision or at `atLeast`, whichever is higher.
   */
  decideStep(step: Partial<HistoryStep>, atLeast?: number): void {
    const { transactionRecord, isVerbatim = false, rows = [], messages = [] } = step;
    const { writes = [], tasks = [], details } = (isVerbatim && transactionRecord) || {};
    const writtenKeys = [
      ...writes.map(({ key }) => key),
      ...rows.flatMap(({ key }) => (key[0] === columnFamilies.data ? key.slice(1) : [])),
    ];
    const all = [
      ...rows,
      ...this.coordination.rowsForMerge(writtenKeys, tasks, details?.expiries ?? []),
      ...this.usedKeyRows(step),
    ];

    this.commitStep({ transactionRecord, isVerbatim, rows: all, messages }, atLeast);
  }

  /** Applies a complete step at a new revision, and journals it. */
  commitStep(step: HistoryStep, atLeast?: number): void {
    this.writer.nextRevision(atLeast);
    this.applyStep(step);

    if (this.journal.isOn) {
      this.journal.write(step);
    }
  }

  /**
   * Applies a step at the current revision. If the step merges one of this site's own records, that
   * record leaves the overlay in the same revision, so apps never see it counted twice.
   */
  applyStep(step: HistoryStep): void {
    const { mergedState } = this;
    const { transactionRecord, isVerbatim, rows } = step;

    for (const { key, value } of transactionRecord && isVerbatim ? transactionRecord.writes : []) {
      mergedState.writeKey(key, value);
    }

    for (const row of rows) {
      mergedState.write(row);
    }

    const keyed = isVerbatim || this.featureLevel >= detailsLevel ? keyedRecordOf(step) : undefined;

    if (keyed !== undefined) {
      this.sharedKeys.write(keyRowOf(keyed));
    }

    const head =
      rows.length > 0 && this.featureLevel >= detailsLevel ? this.outbox.head() : undefined;

    const messages = this.delivered.take(step);

    if (
      head &&
      isVerbatim &&
      transactionRecord &&
      ticketOf(transactionRecord.id) === ticketOf(head.transactionRecord.id)
    ) {
      this.delivered.forget(head.transactionRecord);
    }

    // Merge outcomes are rows, so a step without rows cannot have merged anything in the outbox.
    if (rows.length > 0) {
      this.removeMergedFromOutbox();
    }

    mergedState.flush(messages);
  }

  /**
   * Removes the records at the head of the outbox that have been merged. Returns false if it
   * stopped at the limit, so that more may remain.
   *
   * A record that took effect has had its idempotency key written again, by its step or by a copy.
   * So any key that is still the record's own is void, unless the outcomes came without keys.
   */
  removeMergedFromOutbox(cameWithKeys = true): boolean {
    for (let count = 0; count < maxRemovedAtOnce; count += 1) {
      const head = this.outbox.head();

      if (head === undefined || !this.mergeOutcomes.has(head.transactionRecord.id)) {
        return true;
      }

      if (this.featureLevel >= detailsLevel) {
        this.outbox.noteWait(head);

        if (cameWithKeys || this.mergeOutcomes.wasUndone(head.transactionRecord.id)) {
          this.sharedKeys.forgetLoser(head);
        }
      }

      this.mergedState.removeUnmerged(head.transactionRecord);
      this.outbox.remove(head);
    }

    return false;
  }

  /** The rows that a site copies, in order. Those at feature level 0 take no idempotency keys. */
  *rowsAfter(after: Key, withKeys: boolean): Generator<Row & { readonly value: Buffer }> {
    for (const row of this.mergedState.rowsAfter(after, withKeys)) {
      const isKey = row.key[0] === columnFamilies.idempotencyKeys;
      const value = isKey ? this.sharedKeys.rowOf(row.key.slice(1)) : row.value;

      if (value !== undefined) {
        yield { key: row.key, value };
      }
    }
  }

  /** The answer to a repeat under the idempotency key. A reset may have given that commit up. */
  replayUnder(idempotencyKey: Key): Commit | undefined {
    const isGivenUp = this.metadata.link?.isReset && this.featureLevel >= detailsLevel;

    return isGivenUp ? undefined : this.duplicates.commitUnder(idempotencyKey);
  }

  useOfKey(transactionRecord: TransactionRecord): KeyUse {
    const isLive = this.sharedKeys.commitUnder(transactionRecord.idempotencyKey) !== undefined;

    return this.usedKeys.useOf(transactionRecord, isLive);
  }

  usedKeyRows(step: Partial<HistoryStep>): Row[] {
    const keyed = this.featureLevel >= detailsLevel ? keyedRecordOf(step) : undefined;

    return keyed ? this.usedKeys.rowsFor(keyed) : [];
  }

  /** The wall-clock time of the last write to a last-writer-wins key. Zero if unknown. */
  writeTimeOf(key: string): number {
    return Number.parseInt(
      this.mergedState.valueAt(columnFamilies.writeTimes, key)?.toString() ?? '0',
      16,
    );
  }

  writeTimeRows(writes: readonly { readonly key: string }[], timeMs: number): Row[] {
    const { rules } = this.metadata.merging;
    const rows: Row[] = [];

    for (const { key } of rules.length > 0 ? writes : []) {
      if (
        longestMatch(rules, key)?.policy === 'last-writer-wins' &&
        timeMs > this.writeTimeOf(key)
      ) {
        rows.push({ key: columnFamilies.writeTimes + key, value: Buffer.from(numberKey(timeMs)) });
      }
    }

    return rows;
  }
}

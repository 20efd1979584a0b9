import { ByteWriter } from '../../base/bytes.ts';
import { KiB } from '../../base/limits.ts';
import { endOfKeys } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, contentOf, numberKey } from '../../storage/mvcc/record.ts';
import type { Store } from '../../storage/mvcc/store.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import type { Coordination } from '../coordination/coordination.ts';
import { BatchReader } from '../decoding.ts';
import { markInDoubt } from './applied-by-hand.ts';
import type { HistoryMetadata } from './history-metadata.ts';
import { type TransactionRecord, transactionRecordBytes } from './transaction-record.ts';
import { readTransactionRecord, writeTransactionRecord } from './transaction-record-codec.ts';

const prefetchBytes = 64 * KiB;

export interface Unmerged {
  /** The revision at which it committed on this site. */
  readonly revision: number;
  readonly transactionRecord: TransactionRecord;
}

/** This site's transaction records in commit order, each kept until its merge outcome is known. */
export class MergeOutbox {
  private readonly store: Store;
  private readonly table: Table;
  private readonly group: Pick<Coordination, 'featureLevel'>;
  private readonly state: HistoryMetadata['outbox'];
  /** A cache of the oldest records, since every merged step looks at the head. */
  private prefetched: Unmerged[] = [];
  /** A record in doubt reads differently at each level, and all members must read it alike. */
  private prefetchedAtLevel = 0;

  constructor(store: Store, metadata: HistoryMetadata, group: Pick<Coordination, 'featureLevel'>) {
    this.group = group;
    this.store = store;
    this.table = store.table(columnFamilies.outbox);
    this.state = metadata.outbox;
  }

  head(): Unmerged | undefined {
    if (this.prefetchedAtLevel !== this.group.featureLevel) {
      this.prefetchedAtLevel = this.group.featureLevel;
      this.prefetched = [];
    }

    if (this.prefetched.length === 0 && this.state.size > 0) {
      let bytes = 0;

      for (const unmerged of this.after(0)) {
        this.prefetched.push(unmerged);
        bytes += transactionRecordBytes(unmerged.transactionRecord);

        if (bytes >= prefetchBytes) {
          break;
        }
      }
    }

    return this.prefetched[0];
  }

  /** Whether the commit at the revision has yet to be merged. */
  has(revision: number): boolean {
    return this.state.size > 0 && this.table.get(numberKey(revision)) !== undefined;
  }

  *after(after: number): Generator<Unmerged> {
    const { settledThrough, doubtedAfter, doubtedThrough } = this.state;
    const start = numberKey(Math.max(after, settledThrough) + 1);

    for (const [key, record] of this.table.range({ start, end: endOfKeys })) {
      const revision = Number.parseInt(key, 16);
      const read = readTransactionRecord(new BatchReader(contentOf(record)));
      const transactionRecord = { ...read, place: `site ${read.site}` };
      const isDoubted = doubtedAfter < revision && revision <= doubtedThrough;

      yield {
        revision,
        transactionRecord: isDoubted
          ? markInDoubt(transactionRecord, this.group.featureLevel)
          : transactionRecord,
      };
    }
  }

  /**
   * Adds the record of the current revision. `isNumbered` means that its id is a consecutive one.
   */
  add(transactionRecord: TransactionRecord, isNumbered: boolean): void {
    const writer = new ByteWriter(transactionRecordBytes(transactionRecord));

    writeTransactionRecord(writer, transactionRecord);
    this.table.replace(numberKey(this.store.revision), undefined, writer.finish());
    this.state.size += 1;

    if (isNumbered) {
      Object.assign(this.state, transactionRecord.id);
    }
  }

  noteWait({ revision }: Unmerged): void {
    this.state.longestWait = Math.max(this.state.longestWait ?? 0, this.store.revision - revision);
  }

  /** Removes a record, which must be the head. */
  remove({ revision }: Unmerged): void {
    this.prefetched.shift();
    this.table.delete(numberKey(revision));
    this.state.settledThrough = revision;
    this.state.size -= 1;
  }

  /**
   * Marks the records after a revision as never known to have committed. Another copy may hold the
   * same transactions under other ids, so merging these could apply them twice. They are listed as
   * conflicts instead.
   */
  doubtAfter(revision: number): void {
    const { state } = this;
    const isStillDoubting = state.doubtedThrough > state.settledThrough;

    state.doubtedAfter = isStillDoubting ? Math.min(state.doubtedAfter, revision) : revision;
    state.doubtedThrough = this.store.revision;
    this.prefetched = [];
  }

  /** Marks the outbox as empty. The caller must already have deleted its rows. */
  reset(): void {
    this.state.size = 0;
    this.prefetched = [];
  }
}

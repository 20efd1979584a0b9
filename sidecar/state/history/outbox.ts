import { ByteWriter } from '../../base/bytes.ts';
import { KiB } from '../../base/limits.ts';
import { endOfKeys } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, contentOf, numberKey } from '../../storage/mvcc/record.ts';
import type { Store } from '../../storage/mvcc/store.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import { BatchReader } from '../decoding.ts';
import type { HistoryMetadata } from './history-metadata.ts';
import {
  type TransactionRecord,
  transactionRecordBytes,
  withoutReads,
} from './transaction-record.ts';
import { readTransactionRecord, writeTransactionRecord } from './transaction-record-codec.ts';

const prefetchBytes = 64 * KiB;

export interface Unmerged {
  /** Where it took effect on this site. */
  readonly revision: number;
  readonly transactionRecord: TransactionRecord;
}

/** This site's deeds, in order, until it has seen what the primary made of them. */
export class MergeOutbox {
  private readonly store: Store;
  private readonly table: Table;
  private readonly state: HistoryMetadata['outbox'];
  /** The oldest few, since each step that is merged asks for the head. */
  private prefetched: Unmerged[] = [];

  constructor(store: Store, metadata: HistoryMetadata) {
    this.store = store;
    this.table = store.table(columnFamilies.outbox);
    this.state = metadata.outbox;
  }

  head(): Unmerged | undefined {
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
          ? withoutReads(transactionRecord, 'inexact')
          : transactionRecord,
      };
    }
  }

  /** At the present revision. */
  add(transactionRecord: TransactionRecord, isNumbered: boolean): void {
    const writer = new ByteWriter(transactionRecordBytes(transactionRecord));

    writeTransactionRecord(writer, transactionRecord);
    this.table.replace(numberKey(this.store.revision), undefined, writer.finish());
    this.state.size += 1;

    if (isNumbered) {
      Object.assign(this.state, transactionRecord.id);
    }
  }

  /** Only the head. */
  remove({ revision }: Unmerged): void {
    this.prefetched.shift();
    this.table.delete(numberKey(revision));
    this.state.settledThrough = revision;
    this.state.size -= 1;
  }

  /**
   * The deeds after a revision were never known to have committed. Another copy may have the same
   * transactions under other ids, so these are listed as conflicts and not applied, perhaps twice.
   */
  doubtAfter(revision: number): void {
    const { state } = this;
    const isStillDoubting = state.doubtedThrough > state.settledThrough;

    state.doubtedAfter = isStillDoubting ? Math.min(state.doubtedAfter, revision) : revision;
    state.doubtedThrough = this.store.revision;
    this.prefetched = [];
  }

  /** Once its rows have been removed. */
  reset(): void {
    this.state.size = 0;
    this.prefetched = [];
  }
}

import { type ByteReader, ByteWriter, MalformedError } from '../../base/bytes.ts';
import { limits } from '../../base/limits.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';
import { journalStream, type Store } from '../../storage/mvcc/store.ts';
import { lastIndex } from '../../storage/mvcc/stream-format.ts';
import { BatchReader, bounded } from '../decoding.ts';
import type { Transaction } from '../transactions/transaction.ts';
import { readMessage, writeMessage } from '../transactions/transaction-codec.ts';
import type { Row } from '../writer.ts';
import type { HistoryMetadata } from './history-metadata.ts';
import type { TransactionRecord } from './transaction-record.ts';
import {
  readNullable,
  readTransactionRecord,
  writeNullable,
  writeTransactionRecord,
} from './transaction-record-codec.ts';

/** The column families that are replicated between sites, sorted by their letters. */
export const sharedColumnFamilies = [
  columnFamilies.data,
  columnFamilies.mergeOutcomes,
  columnFamilies.idempotencyKeys,
  columnFamilies.conflicts,
  columnFamilies.coordination,
  columnFamilies.writeTimes,
] as const;

/** One change to the history that sites share: a commit, a merge or a round of expiries. */
export interface HistoryStep {
  readonly transactionRecord: TransactionRecord | undefined;
  /** The record's writes and messages took effect unchanged. */
  readonly isVerbatim: boolean;
  /** `rows` and `messages` are the step's other effects. */
  readonly rows: readonly Row[];
  readonly messages: Transaction['messages'];
}

/** An encoded step. Its position is the revision that it had at the primary site. */
export interface JournalRecord {
  readonly position: number;
  readonly bytes: Buffer;
}

/** The recent steps of this history, kept while tentative commits or sites are on. */
export class Journal {
  private readonly store: Store;
  private readonly metadata: HistoryMetadata;
  private readonly writer = new ByteWriter();

  constructor(store: Store, metadata: HistoryMetadata) {
    this.store = store;
    this.metadata = metadata;
  }

  get isOn(): boolean {
    return this.metadata.merging.tentative || this.metadata.link !== undefined;
  }

  /** The journal holds every record after this position. */
  get start(): number {
    return Math.max(this.metadata.journalFrom, this.trimmedThrough);
  }

  /** Records between this position and `start` are of the histories that this site held before. */
  get trimmedThrough(): number {
    return this.store.streams.trimmedThrough(journalStream).revision;
  }

  covers(position: number): boolean {
    return this.isOn && position >= this.start;
  }

  /** Starts the journal afresh. `position` must not be before the last record's. */
  restartAt(position: number): void {
    this.metadata.journalFrom = position;
    this.metadata.position = position;
  }

  /** Appends a step, with the current revision as its position. */
  write(step: HistoryStep): void {
    this.writer.clear();
    writeStep(this.writer, step);
    this.append({ position: this.store.revision, bytes: Buffer.from(this.writer.finish()) });
  }

  /** The store's revision must be at least `position`, or it could not find the record again. */
  append({ position, bytes }: JournalRecord): void {
    this.metadata.position = position;
    this.store.streams.append(journalStream, {
      revision: position,
      index: 0,
      key: '',
      value: bytes,
    });
  }

  *recordsAfter(position: number): Generator<JournalRecord> {
    const place = { revision: position, index: lastIndex };

    for (const { revision, value } of this.store.streams.after(journalStream, place)) {
      yield { position: revision, bytes: value as Buffer };
    }
  }

  *transactionRecordsBetween(
    after: number,
    through: number,
  ): Generator<[position: number, transactionRecord: TransactionRecord]> {
    for (const { position, bytes } of this.recordsAfter(after)) {
      if (position > through) {
        return;
      }

      const { transactionRecord } = decodeStep(bytes);

      if (transactionRecord !== undefined) {
        yield [position, transactionRecord];
      }
    }
  }

  /** As `transactionRecordsBetween`, for records that are to be merged into another history. */
  *divergedRecordsBetween(
    after: number,
    through: number,
  ): Generator<[position: number, transactionRecord: TransactionRecord]> {
    for (const [position, record] of this.transactionRecordsBetween(after, through)) {
      const way =
        record.details?.firstAt === undefined ? { firstAt: position } : { isResent: true };

      yield [position, { ...record, details: { ...record.details, ...way } }];
    }
  }
}

export function decodeStep(bytes: Buffer): HistoryStep {
  const reader = new BatchReader(bytes);

  return reader.whole({
    transactionRecord: reader.optional(readTransactionRecord),
    isVerbatim: reader.flag(),
    rows: reader.list(readRow),
    messages: reader.list(readMessage),
  });
}

export function writeRow(writer: ByteWriter, { key, value }: Row): void {
  writer.key(key);
  writeNullable(writer, value);
}

export function readRow(reader: ByteReader): Row {
  const key = bounded(reader.key(), 2, limits.maxKeyBytes + 1);

  if (!sharedColumnFamilies.some((columnFamily) => columnFamily === key[0])) {
    throw new MalformedError('a row is not one that sites share');
  }

  return { key, value: readNullable(reader) };
}

export function writeStep(
  writer: ByteWriter,
  { transactionRecord, isVerbatim, rows, messages }: HistoryStep,
): void {
  writer.optional(transactionRecord, writeTransactionRecord);
  writer.u8(Number(isVerbatim));
  writer.list(rows, writeRow);
  writer.list(messages, writeMessage);
}

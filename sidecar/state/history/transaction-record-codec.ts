import { type ByteReader, ByteWriter, MalformedError, writeKey } from '../../base/bytes.ts';
import { writeActions } from '../coordination/action.ts';
import { readTasks } from '../coordination/task.ts';
import { BatchReader, readDataKey, readOneOf, readValue } from '../decoding.ts';
import {
  readIdempotencyKey,
  readMessage,
  readRange,
  writeMessage,
  writeRange,
} from '../transactions/transaction-codec.ts';
import {
  type Addition,
  causes,
  type TransactionRecord,
  type TransactionRecordWrite,
  transactionRecordBytes,
} from './transaction-record.ts';

export function encodeTransactionRecords(transactionRecords: readonly TransactionRecord[]): Buffer {
  const writer = new ByteWriter(
    transactionRecords.reduce(
      (sum, transactionRecord) => sum + transactionRecordBytes(transactionRecord),
      4,
    ),
  );

  writer.list(transactionRecords, writeTransactionRecord);

  return writer.finish();
}

export function decodeTransactionRecords(bytes: Buffer): TransactionRecord[] {
  const reader = new BatchReader(bytes);

  return reader.whole(reader.list(readTransactionRecord));
}

export function writeTransactionRecord(
  writer: ByteWriter,
  transactionRecord: TransactionRecord,
): void {
  writer.key(transactionRecord.id.origin);
  writer.u48(transactionRecord.id.sequence);
  writer.u48(transactionRecord.timeMs);
  writer.key(transactionRecord.place && Buffer.from(transactionRecord.place).toString('latin1'));
  writer.key(transactionRecord.site);
  writer.u8(Number(transactionRecord.isHeard));
  writer.optional(transactionRecord.flaw, writeKey);
  writer.list(transactionRecord.reads, (_, { key, digest }) => {
    writer.key(key);
    writer.key(digest);
  });
  writer.list(transactionRecord.ranges, (_, { range, digest }) => {
    writeRange(writer, range);
    writer.key(digest);
  });
  writer.list(transactionRecord.writes, writeWrite);
  writer.list(transactionRecord.messages, writeMessage);
  writer.optional(
    transactionRecord.tasks.length > 0 ? transactionRecord.tasks : undefined,
    writeActions,
  );
  writer.key(transactionRecord.idempotencyKey);
}

export function readTransactionRecord(reader: BatchReader): TransactionRecord {
  reader.client = reader.likelyKey(reader.client);

  if (reader.client.length !== 16) {
    throw new MalformedError('a deed has no origin');
  }

  return {
    id: { origin: reader.client, sequence: reader.u48() },
    timeMs: reader.u48(),
    place: readText(reader),
    site: reader.key(),
    isHeard: reader.flag(),
    flaw: reader.optional(() => readOneOf(reader, causes)),
    reads: reader.list(() => ({ key: readDataKey(reader), digest: reader.key() })),
    ranges: reader.list(() => ({ range: readRange(reader), digest: reader.key() })),
    writes: reader.list(readWrite),
    messages: reader.list(readMessage),
    tasks: reader.optional(readTasks) ?? [],
    idempotencyKey: readIdempotencyKey(reader),
  };
}

/** Null is no value. */
export function writeHeld(writer: ByteWriter, value: Buffer | null): void {
  writer.u8(Number(value !== null));

  if (value !== null) {
    writer.bytes(value);
  }
}

export function readHeld(reader: ByteReader): Buffer | null {
  return reader.flag() ? reader.bytes() : null;
}

/** As text, since a sum of deltas may not fit 64 bits. */
export function writeWhole(writer: ByteWriter, value: bigint): void {
  writer.key(String(value));
}

export function readWhole(reader: ByteReader): bigint {
  const text = reader.key();

  if (!/^-?\d{1,40}$/.test(text)) {
    throw new MalformedError('not a whole number');
  }

  return BigInt(text);
}

function readText(reader: ByteReader): string {
  const bytes = reader.key();

  return bytes && Buffer.from(bytes, 'latin1').toString();
}

function writeWrite(
  writer: ByteWriter,
  { key, value, before, addition }: TransactionRecordWrite,
): void {
  writer.key(key);
  writeHeld(writer, value);
  writer.key(before);
  writer.optional(addition, writeAddition);
}

function readWrite(reader: ByteReader): TransactionRecordWrite {
  return {
    key: readDataKey(reader),
    value: reader.optional(readValue) ?? null,
    before: reader.key(),
    addition: reader.optional(readAddition),
  };
}

function writeAddition(writer: ByteWriter, { delta, minimum, maximum }: Addition): void {
  writeWhole(writer, delta);
  writer.optional(minimum, writeWhole);
  writer.optional(maximum, writeWhole);
}

function readAddition(reader: ByteReader): Addition {
  return {
    delta: readWhole(reader),
    minimum: reader.optional(readWhole),
    maximum: reader.optional(readWhole),
  };
}

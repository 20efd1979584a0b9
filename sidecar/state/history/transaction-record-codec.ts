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
import { readDetails, writeDetails } from './record-details.ts';
import {
  type Addition,
  conflictCauses,
  type TransactionRecord,
  type TransactionRecordWrite,
  transactionRecordBytes,
} from './transaction-record.ts';

const recordFlags = { isDelivered: 1, hasDetails: 2, all: 3 } as const;

export function encodeTransactionRecords(records: readonly TransactionRecord[]): Buffer {
  const writer = new ByteWriter(
    records.reduce((sum, record) => sum + transactionRecordBytes(record), 4),
  );

  writer.list(records, writeTransactionRecord);

  return writer.finish();
}

export function decodeTransactionRecords(bytes: Buffer): TransactionRecord[] {
  const reader = new BatchReader(bytes);

  return reader.whole(reader.list(readTransactionRecord));
}

export function writeTransactionRecord(writer: ByteWriter, record: TransactionRecord): void {
  writer.key(record.id.origin);
  writer.u48(record.id.sequence);
  writer.u48(record.timeMs);
  writer.key(record.place && Buffer.from(record.place).toString('latin1'));
  writer.key(record.site);
  writer.u8(
    (record.isDelivered ? recordFlags.isDelivered : 0) |
      (record.details ? recordFlags.hasDetails : 0),
  );

  if (record.details) {
    writeDetails(writer, record.details);
  }

  writer.optional(record.knownConflict, writeKey);
  writer.list(record.reads, (_, { key, digest }) => {
    writer.key(key);
    writer.key(digest);
  });
  writer.list(record.ranges, (_, { range, digest }) => {
    writeRange(writer, range);
    writer.key(digest);
  });
  writer.list(record.writes, writeWrite);
  writer.list(record.messages, writeMessage);
  writer.optional(record.tasks.length > 0 ? record.tasks : undefined, writeActions);
  writer.key(record.idempotencyKey);
}

export function readTransactionRecord(reader: BatchReader): TransactionRecord {
  reader.client = reader.likelyKey(reader.client);

  if (reader.client.length !== 16) {
    throw new MalformedError('a transaction record has no origin');
  }

  const id = { origin: reader.client, sequence: reader.u48() };
  const timeMs = reader.u48();
  const place = readText(reader);
  const site = reader.key();
  const flags = reader.u8();

  if (flags > recordFlags.all) {
    throw new MalformedError(`a transaction record has the unknown flags ${flags}`);
  }

  return {
    id,
    timeMs,
    place,
    site,
    isDelivered: (flags & recordFlags.isDelivered) !== 0,
    details: flags & recordFlags.hasDetails ? readDetails(reader) : undefined,
    knownConflict: reader.optional(() => readOneOf(reader, conflictCauses)),
    reads: reader.list(() => ({ key: readDataKey(reader), digest: reader.key() })),
    ranges: reader.list(() => ({ range: readRange(reader), digest: reader.key() })),
    writes: reader.list(readWrite),
    messages: reader.list(readMessage),
    tasks: reader.optional(readTasks) ?? [],
    idempotencyKey: readIdempotencyKey(reader),
  };
}

/** Null stands for an absent value, which differs from an empty one. */
export function writeNullable(writer: ByteWriter, value: Buffer | null): void {
  writer.u8(Number(value !== null));

  if (value !== null) {
    writer.bytes(value);
  }
}

export function readNullable(reader: ByteReader): Buffer | null {
  return reader.flag() ? reader.bytes() : null;
}

/** Written as decimal text, since a sum of deltas may not fit in 64 bits. */
export function writeBigInt(writer: ByteWriter, value: bigint): void {
  writer.key(String(value));
}

export function readBigInt(reader: ByteReader): bigint {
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
  writeNullable(writer, value);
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
  writeBigInt(writer, delta);
  writer.optional(minimum, writeBigInt);
  writer.optional(maximum, writeBigInt);
}

function readAddition(reader: ByteReader): Addition {
  return {
    delta: readBigInt(reader),
    minimum: reader.optional(readBigInt),
    maximum: reader.optional(readBigInt),
  };
}

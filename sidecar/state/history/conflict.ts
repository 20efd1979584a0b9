import { ByteWriter, readKey, writeKey } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { BatchReader, readOneOf } from '../decoding.ts';
import {
  type ConflictCause,
  conflictCauses,
  type TransactionRecord,
  transactionRecordBytes,
} from './transaction-record.ts';
import {
  readNullable,
  readTransactionRecord,
  writeNullable,
  writeTransactionRecord,
} from './transaction-record-codec.ts';

export const settlements = ['kept-survivor', 'last-writer', 'procedure'] as const;

export type Settlement = (typeof settlements)[number];

/**
 * A transaction record that failed certification in a merge. `Conflict` in `merging.proto` says
 * what each field means.
 */
export interface Conflict {
  readonly transactionRecord: TransactionRecord;
  readonly cause: ConflictCause;
  readonly keys: readonly Key[];
  readonly settlement: Settlement;
  readonly displaced: readonly { readonly key: Key; readonly value: Buffer | null }[];
}

export function encodeConflict({
  transactionRecord,
  cause,
  keys,
  settlement,
  displaced,
}: Conflict): Buffer {
  const writer = new ByteWriter(transactionRecordBytes(transactionRecord));

  writeTransactionRecord(writer, { ...transactionRecord, reads: [], ranges: [] });
  writer.key(cause);
  writer.list(keys, writeKey);
  writer.key(settlement);
  writer.list(displaced, (_, { key, value }) => {
    writer.key(key);
    writeNullable(writer, value);
  });

  return writer.finish();
}

export function decodeConflict(bytes: Buffer): Conflict {
  const reader = new BatchReader(bytes);

  return reader.whole({
    transactionRecord: readTransactionRecord(reader),
    cause: readOneOf(reader, conflictCauses),
    keys: reader.list(readKey),
    settlement: readOneOf(reader, settlements),
    displaced: reader.list(() => ({ key: reader.key(), value: readNullable(reader) })),
  });
}

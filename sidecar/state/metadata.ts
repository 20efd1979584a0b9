import { ByteReader, ByteWriter } from '../base/bytes.ts';
import { defaultRetention, type Retention } from '../base/options.ts';
import { contentOf } from '../storage/mvcc/record.ts';
import type { Table } from '../storage/mvcc/table.ts';

const key = 'ledger';

/** Replicated state other than keys and messages. Like those, it is derived from the log alone. */
export interface ReplicatedMetadata {
  /** The sum of all ticks. It may run slower than real time, but never faster. */
  timeMs: number;
  retention: Retention;
  /** No client record that has expired was used after this revision. */
  clientHorizon: number;
  /** No idempotency key that has expired was used after this revision. */
  keyHorizon: number;
  /**
   * The revision of the last change to the stored procedures. A call that ran on an older snapshot
   * may have run old code, so it is void and runs again.
   */
  proceduresChangedAt: number;
  /** How many transactions have ever been prepared. */
  preparedCount: number;
  /** When the next client record or idempotency key is due to expire. */
  nextExpiryMs: number | undefined;
  /** The state hash after the last entry that held a tick. */
  digest: { readonly position: number; readonly hash: number };
  /** The last configuration entry, exactly as it was encoded in the log. */
  configuration: { readonly position: number; readonly payload: Buffer } | undefined;
  /** The last batch applied from each member, by which repeated batches are recognised. */
  senders: Map<string, { readonly incarnation: number; readonly counter: number }>;
}

export function loadMetadata(table: Table): ReplicatedMetadata {
  const record = table.get(key);

  if (record === undefined) {
    return {
      timeMs: 0,
      retention: defaultRetention,
      clientHorizon: 0,
      keyHorizon: 0,
      proceduresChangedAt: 0,
      preparedCount: 0,
      nextExpiryMs: undefined,
      digest: { position: 0, hash: 0 },
      configuration: undefined,
      senders: new Map(),
    };
  }

  const reader = new ByteReader(contentOf(record));

  return reader.whole({
    timeMs: reader.u48(),
    retention: readRetention(reader),
    clientHorizon: reader.u48(),
    keyHorizon: reader.u48(),
    proceduresChangedAt: reader.u48(),
    preparedCount: reader.u48(),
    nextExpiryMs: reader.optional(() => reader.u48()),
    digest: { position: reader.u48(), hash: reader.u48() },
    configuration: reader.optional(() => ({ position: reader.u48(), payload: reader.bytes() })),
    senders: new Map(
      reader.list(() => [reader.key(), { incarnation: reader.u48(), counter: reader.u48() }]),
    ),
  });
}

export function saveMetadata(table: Table, metadata: ReplicatedMetadata): void {
  const writer = new ByteWriter(2048);

  writer.u48(metadata.timeMs);
  writeRetention(writer, metadata.retention);
  writer.u48(metadata.clientHorizon);
  writer.u48(metadata.keyHorizon);
  writer.u48(metadata.proceduresChangedAt);
  writer.u48(metadata.preparedCount);
  writer.optional(metadata.nextExpiryMs, (_, timeMs) => writer.u48(timeMs));
  writer.u48(metadata.digest.position);
  writer.u48(metadata.digest.hash);
  writer.optional(metadata.configuration, (_, { position, payload }) => {
    writer.u48(position);
    writer.bytes(payload);
  });
  writer.list([...metadata.senders], (_, [id, { incarnation, counter }]) => {
    writer.key(id);
    writer.u48(incarnation);
    writer.u48(counter);
  });

  table.put(key, writer.finish());
}

export function writeRetention(writer: ByteWriter, retention: Retention): void {
  writer.u48(retention.topicHistoryBytes);
  writer.u48(retention.changeHistoryBytes);
  writer.u48(retention.journalBytes);
  writer.u48(retention.idempotencyKeyMs);
  writer.u48(retention.clientRecordMs);
}

export function readRetention(reader: ByteReader): Retention {
  return {
    topicHistoryBytes: reader.u48(),
    changeHistoryBytes: reader.u48(),
    journalBytes: reader.u48(),
    idempotencyKeyMs: reader.u48(),
    clientRecordMs: reader.u48(),
  };
}

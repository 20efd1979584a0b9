import { ByteReader, ByteWriter } from '../base/bytes.ts';
import { defaultRetention, type Retention } from '../base/options.ts';
import { contentOf } from '../store/record.ts';
import type { Table } from '../store/table.ts';
import { readRetention, writeRetention } from './command-codec.ts';

const key = 'ledger';

/** The replicated facts that are not keys or messages. Like those, they follow from the log alone. */
export interface Ledger {
  /** The sum of all ticks. It may run slower than real time, but never faster. */
  timeMs: number;
  retention: Retention;
  /** No client record that has expired was used after this revision. */
  clientHorizon: number;
  /** No idempotency key that has expired was used after this revision. */
  keyHorizon: number;
  /** The revision of the last change to the procedures. What ran on an older snapshot is void. */
  proceduresChangedAt: number;
  /** How many transactions have ever been prepared. */
  preparedCount: number;
  /** When the next client record or idempotency key is due to expire. */
  nextExpiryMs: number | undefined;
  /** The state hash after the last entry that held a tick. */
  digest: { readonly position: number; readonly hash: number };
  /** The last roster entry, as it stood in the log. */
  roster: { readonly position: number; readonly payload: Buffer } | undefined;
  /** The last batch delivered from each member. */
  senders: Map<string, { readonly incarnation: number; readonly counter: number }>;
}

export function loadLedger(table: Table): Ledger {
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
      roster: undefined,
      senders: new Map(),
    };
  }

  const reader = new ByteReader(contentOf(record));

  return {
    timeMs: reader.u48(),
    retention: readRetention(reader),
    clientHorizon: reader.u48(),
    keyHorizon: reader.u48(),
    proceduresChangedAt: reader.u48(),
    preparedCount: reader.u48(),
    nextExpiryMs: reader.optional(() => reader.u48()),
    digest: { position: reader.u48(), hash: reader.u48() },
    roster: reader.optional(() => ({ position: reader.u48(), payload: reader.bytes() })),
    senders: new Map(
      reader.list(() => [reader.key(), { incarnation: reader.u48(), counter: reader.u48() }]),
    ),
  };
}

export function saveLedger(table: Table, ledger: Ledger): void {
  const writer = new ByteWriter(2048);

  writer.u48(ledger.timeMs);
  writeRetention(writer, ledger.retention);
  writer.u48(ledger.clientHorizon);
  writer.u48(ledger.keyHorizon);
  writer.u48(ledger.proceduresChangedAt);
  writer.u48(ledger.preparedCount);
  writer.optional(ledger.nextExpiryMs, (_, timeMs) => writer.u48(timeMs));
  writer.u48(ledger.digest.position);
  writer.u48(ledger.digest.hash);
  writer.optional(ledger.roster, (_, { position, payload }) => {
    writer.u48(position);
    writer.bytes(payload);
  });
  writer.list([...ledger.senders], (_, [id, { incarnation, counter }]) => {
    writer.key(id);
    writer.u48(incarnation);
    writer.u48(counter);
  });

  table.put(key, writer.finish());
}

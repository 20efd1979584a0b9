import { type ByteReader, ByteWriter, MalformedError } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import {
  decodeStep,
  type HistoryStep,
  type JournalRecord,
  readRow,
  writeRow,
} from '../../state/history/journal.ts';
import type { Row } from '../../state/writer.ts';

/** Consecutive rows of the primary's data, as they were after the shipment's last record. */
export interface SnapshotPage {
  readonly after: Key;
  readonly rows: readonly Row[];
  readonly isLast: boolean;
}

/** The response to a pull: a batch of journal records and, during a copy, a page of rows. */
export interface Shipment<Record extends JournalRecord = JournalRecord> {
  readonly term: string;
  /** The position after which the follower asked for records. */
  readonly asked: number;
  /**
   * The position that the records follow. It is later than `asked` if the journal was truncated.
   */
  readonly after: number;
  readonly records: readonly Record[];
  readonly page: SnapshotPage | undefined;
}

/**
 * A decoded shipment, as a command in the follower's log. It has no effect unless it continues from
 * the follower's current position.
 */
export interface ReceivedShipment extends Shipment<JournalRecord & { readonly step: HistoryStep }> {
  readonly kind: 'adoption' | 'shipment';
  /** A copy includes the idempotency keys. The primary sends them only from feature level 1. */
  readonly hasKeys: boolean;
  /** A wall-clock time at which the primary had nothing more than this. Zero if there is none. */
  readonly caughtUpAtMs: number;
}

export function encodeShipment(shipment: Shipment, expectedBytes: number): Buffer {
  const writer = new ByteWriter(expectedBytes);

  writeShipment(writer, shipment);

  return writer.finish();
}

export function writeShipment(writer: ByteWriter, shipment: Shipment): void {
  writer.key(shipment.term);
  writer.u48(shipment.asked);
  writer.u48(shipment.after);
  writer.list(shipment.records, (_, { position, bytes }) => {
    writer.u48(position);
    writer.bytes(bytes);
  });
  writer.optional(shipment.page, (_, { after, rows, isLast }) => {
    writer.key(after);
    writer.list(rows, writeRow);
    writer.u8(Number(isLast));
  });
}

export function readShipment(reader: ByteReader): ReceivedShipment {
  const head = { term: reader.key(), asked: reader.u48(), after: reader.u48() };
  let last = head.after;

  const records = reader.list(() => {
    const position = reader.u48();
    const bytes = reader.bytes();

    if (position <= last) {
      throw new MalformedError('records are out of order');
    }

    last = position;

    return { position, bytes, step: decodeStep(bytes) };
  });
  const page = reader.optional(() => ({
    after: reader.key(),
    rows: reader.list(readRow),
    isLast: reader.flag(),
  }));

  return { kind: 'adoption', ...head, records, page, hasKeys: false, caughtUpAtMs: 0 };
}

/** The follower's position once it has applied the shipment. */
export function endOf({ records, after }: Shipment): number {
  return records.at(-1)?.position ?? after;
}

import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { type Override, overlay, type Pair, withoutHidden } from '../../storage/lsm/pairs.ts';
import { endOfKeys, type Range, successor } from '../../storage/mvcc/ranges.ts';
import {
  type ColumnFamily,
  columnFamilies,
  contentOf,
  recordOf,
} from '../../storage/mvcc/record.ts';
import type { KeyReader } from '../../storage/mvcc/store.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import type { FeatureStore } from '../store-reader.ts';
import type { Transaction } from '../transactions/transaction.ts';
import { WriteSet } from '../transactions/write-set.ts';
import type { Row, Writer } from '../writer.ts';
import type { HistoryMetadata } from './history-metadata.ts';
import { sharedColumnFamilies } from './journal.ts';
import type { TransactionRecord } from './transaction-record.ts';
import {
  readBigInt,
  readNullable,
  writeBigInt,
  writeNullable,
} from './transaction-record-codec.ts';
import {
  hasNoWrites,
  noUnmergedWrites,
  type UnmergedWrites,
  visibleValue,
  withWrite,
} from './unmerged-overlay.ts';

interface OverlayRow extends UnmergedWrites {
  readonly merged: Buffer | null;
}

/**
 * The state that all sites agree on, as far as this site has received it.
 *
 * The store's keys are what the app sees: that state, with this site's unmerged transactions on
 * top. For each key that those transactions write, an overlay row keeps the merged value. So a
 * transaction that loses can be undone by itself, and an add made here stays on top of the adds
 * that arrive from other sites.
 */
export class MergedState implements KeyReader {
  private readonly store: FeatureStore;
  private readonly writer: Writer;
  private readonly metadata: HistoryMetadata;
  private readonly overlayTable: Table;
  /** The store accepts one write to a key per revision, so writes are buffered until `flush`. */
  private unflushed = new WriteSet();

  constructor(store: FeatureStore, writer: Writer, metadata: HistoryMetadata) {
    this.store = store;
    this.writer = writer;
    this.metadata = metadata;
    this.overlayTable = store.table(columnFamilies.unmergedOverlay);
  }

  get revision(): number {
    return this.store.revision;
  }

  latest(key: Key): Buffer | undefined {
    const overlayRow = this.overlayRowOf(key);

    return overlayRow === undefined
      ? this.store.latest(key)
      : (this.recordIn(overlayRow) ?? undefined);
  }

  latestIn(range: Range, reverse = false): Iterable<Pair> {
    const visible = this.store.latestIn(range, reverse);

    return this.metadata.outbox.size === 0
      ? visible
      : withoutHidden(overlay([this.mergedValuesIn(range, reverse), visible], reverse));
  }

  /** Reads a column family other than that of users' keys. */
  valueAt(columnFamily: ColumnFamily, key: Key): Buffer | undefined {
    const record = this.store.table(columnFamily).get(key);

    return record && contentOf(record);
  }

  *rowsAfter(after: Key, withKeys: boolean): Generator<Row & { readonly value: Buffer }> {
    const isWanted = (each: ColumnFamily): boolean =>
      each >= after.slice(0, 1) && (withKeys || each !== columnFamilies.idempotencyKeys);

    for (const columnFamily of sharedColumnFamilies.filter(isWanted)) {
      const range = {
        start: after[0] === columnFamily ? successor(after.slice(1)) : '',
        end: endOfKeys,
      };
      const pairs =
        columnFamily === columnFamilies.data
          ? this.latestIn(range)
          : this.store.table(columnFamily).range(range);

      for (const [key, record] of pairs) {
        yield { key: columnFamily + key, value: contentOf(record) };
      }
    }
  }

  write(row: Row): void {
    if (row.key[0] === columnFamilies.data) {
      this.writeKey(row.key.slice(1), row.value);
    } else {
      this.writer.writeRow(row);
    }
  }

  writeKey(key: Key, value: Buffer | null): void {
    const overlayRow = this.overlayRowOf(key);

    if (overlayRow === undefined) {
      this.unflushed.set(key, value);
    } else {
      this.updateOverlay(key, { ...overlayRow, merged: value });
    }
  }

  /** Adds a local commit to the overlay. Call it just before the commit is written to the store. */
  addUnmerged({ writes }: TransactionRecord): void {
    for (const write of writes) {
      const { key } = write;
      const overlayRow = this.overlayRowOf(key);
      const record = overlayRow === undefined ? this.store.latest(key) : undefined;
      const merged = overlayRow?.merged ?? (record ? contentOf(record) : null);

      this.overlayTable.put(
        key,
        encode({ ...withWrite(overlayRow ?? noUnmergedWrites, write, 1), merged }),
      );
    }
  }

  /** Takes a local commit out of the overlay, once the result of merging it has been written. */
  removeUnmerged({ writes }: TransactionRecord): void {
    for (const write of writes) {
      const overlayRow = this.overlayRowOf(write.key) as OverlayRow;

      this.updateOverlay(write.key, {
        ...withWrite(overlayRow, write, -1),
        merged: overlayRow.merged,
      });
    }
  }

  /** Makes the values that apps see the merged ones, for a site that will merge nothing. */
  acceptVisible(keys: readonly Key[]): void {
    for (const key of keys) {
      this.overlayTable.delete(key);
    }
  }

  /** Writes the buffered keys and the messages at the current revision, where apps see them. */
  flush(messages: Transaction['messages']): void {
    this.writer.writeData(this.unflushed.list, messages);

    this.unflushed = new WriteSet();
  }

  private overlayRowOf(key: Key): OverlayRow | undefined {
    const record = this.metadata.outbox.size === 0 ? undefined : this.overlayTable.get(key);

    return record && decode(record);
  }

  private updateOverlay(key: Key, overlayRow: OverlayRow): void {
    const visible = visibleValue(overlayRow, overlayRow.merged);

    if (hasNoWrites(overlayRow)) {
      this.overlayTable.delete(key);
    } else {
      this.overlayTable.put(key, encode(overlayRow));
    }

    if (visible === undefined) {
      return;
    }

    const record = this.store.latest(key);
    const isUnchanged =
      record === undefined ? visible === null : visible?.equals(contentOf(record));

    // Most transactions win their merge, which leaves the visible value as it is. Writing it again
    // would notify watchers twice, and needlessly abort transactions that read the key.
    if (!isUnchanged || this.unflushed.get(key) !== undefined) {
      this.unflushed.set(key, visible);
    }
  }

  private *mergedValuesIn(range: Range, reverse: boolean): Generator<Override> {
    for (const [key, record] of this.overlayTable.range(range, reverse)) {
      yield [key, this.recordIn(decode(record))];
    }
  }

  private recordIn({ merged }: OverlayRow): Buffer | null {
    return merged && recordOf(this.revision, merged);
  }
}

function encode({ overwrites, additions, delta, merged }: OverlayRow): Buffer {
  const writer = new ByteWriter(64 + (merged?.length ?? 0));

  writer.u48(overwrites);
  writer.u48(additions);
  writeBigInt(writer, delta);
  writeNullable(writer, merged);

  return writer.finish();
}

function decode(record: Buffer): OverlayRow {
  const reader = new ByteReader(contentOf(record));

  return {
    overwrites: reader.u48(),
    additions: reader.u48(),
    delta: readBigInt(reader),
    merged: readNullable(reader),
  };
}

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
import { readHeld, readWhole, writeHeld, writeWhole } from './transaction-record-codec.ts';
import { isLifted, noShadow, type Shadow, seenThrough, withWrite } from './unmerged-overlay.ts';

interface Shadowed extends Shadow {
  readonly merged: Buffer | null;
}

/**
 * The state that all sites agree on, as far as this one has it.
 *
 * The store's keys are what the app sees: that state, with this site's unmerged deeds on top. For each
 * key that those hide, the merged value is kept beside it. So a deed that loses can be undone alone,
 * and an add made here stays on top of the adds that arrive.
 */
export class MergedState implements KeyReader {
  private readonly store: FeatureStore;
  private readonly writer: Writer;
  private readonly metadata: HistoryMetadata;
  private readonly shadows: Table;
  /** The store takes each key once a revision, so they are gathered until `show`. */
  private unshown = new WriteSet();

  constructor(store: FeatureStore, writer: Writer, metadata: HistoryMetadata) {
    this.store = store;
    this.writer = writer;
    this.metadata = metadata;
    this.shadows = store.table(columnFamilies.shadows);
  }

  get revision(): number {
    return this.store.revision;
  }

  latest(key: Key): Buffer | undefined {
    const shadowed = this.shadowOver(key);

    return shadowed === undefined ? this.store.latest(key) : (this.recordIn(shadowed) ?? undefined);
  }

  latestIn(range: Range, reverse = false): Iterable<Pair> {
    const seen = this.store.latestIn(range, reverse);

    return this.metadata.outbox.size === 0
      ? seen
      : withoutHidden(overlay([this.hiddenIn(range, reverse), seen], reverse));
  }

  /** Of a space other than the keys'. */
  valueAt(columnFamily: ColumnFamily, key: Key): Buffer | undefined {
    const record = this.store.table(columnFamily).get(key);

    return record && contentOf(record);
  }

  *rowsAfter(after: Key): Generator<Row & { readonly value: Buffer }> {
    for (const columnFamily of sharedColumnFamilies.filter((each) => each >= after.slice(0, 1))) {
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
    const shadowed = this.shadowOver(key);

    if (shadowed === undefined) {
      this.unshown.set(key, value);
    } else {
      this.reveal(key, { ...shadowed, merged: value });
    }
  }

  /** Just before this site's own deed is written to the store. */
  cover({ writes }: TransactionRecord): void {
    for (const write of writes) {
      const { key } = write;
      const shadowed = this.shadowOver(key);
      const record = shadowed === undefined ? this.store.latest(key) : undefined;
      const merged = shadowed?.merged ?? (record ? contentOf(record) : null);

      this.shadows.put(key, encode({ ...withWrite(shadowed ?? noShadow, write, 1), merged }));
    }
  }

  /** The deed has been merged, and whatever came of it has been written. */
  uncover({ writes }: TransactionRecord): void {
    for (const write of writes) {
      const shadowed = this.shadowOver(write.key) as Shadowed;

      this.reveal(write.key, { ...withWrite(shadowed, write, -1), merged: shadowed.merged });
    }
  }

  /** Gives the app all that has been written since the last call, at the present revision. */
  show(messages: Transaction['messages']): void {
    this.writer.writeData(this.unshown.list, messages);

    this.unshown = new WriteSet();
  }

  private shadowOver(key: Key): Shadowed | undefined {
    const record = this.metadata.outbox.size === 0 ? undefined : this.shadows.get(key);

    return record && decode(record);
  }

  private reveal(key: Key, shadowed: Shadowed): void {
    const seen = seenThrough(shadowed, shadowed.merged);

    if (isLifted(shadowed)) {
      this.shadows.delete(key);
    } else {
      this.shadows.put(key, encode(shadowed));
    }

    if (seen === undefined) {
      return;
    }

    const record = this.store.latest(key);
    const isShown = record === undefined ? seen === null : seen?.equals(contentOf(record));

    // Most deeds win. Writing the same again would tell watchers twice, and abort readers for nothing.
    if (!isShown || this.unshown.get(key) !== undefined) {
      this.unshown.set(key, seen);
    }
  }

  private *hiddenIn(range: Range, reverse: boolean): Generator<Override> {
    for (const [key, record] of withoutHidden(this.shadows.overrides(range, reverse))) {
      yield [key, this.recordIn(decode(record))];
    }
  }

  private recordIn({ merged }: Shadowed): Buffer | null {
    return merged && recordOf(this.revision, merged);
  }
}

function encode({ overwrites, additions, delta, merged }: Shadowed): Buffer {
  const writer = new ByteWriter(64 + (merged?.length ?? 0));

  writer.u48(overwrites);
  writer.u48(additions);
  writeWhole(writer, delta);
  writeHeld(writer, merged);

  return writer.finish();
}

function decode(record: Buffer): Shadowed {
  const reader = new ByteReader(contentOf(record));

  return {
    overwrites: reader.u48(),
    additions: reader.u48(),
    delta: readWhole(reader),
    merged: readHeld(reader),
  };
}

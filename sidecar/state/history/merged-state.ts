import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/environment.ts';
import { type Override, overlay, type Pair, withoutHidden } from '../../storage/lsm/pairs.ts';
import { endOfKeys, type Range, successor } from '../../storage/mvcc/ranges.ts';
import {
  type ColumnFamily,
  columnFamilies,
  contentOf,
  recordOf,
} from '../../storage/mvcc/record.ts';
import type { Keys, Store } from '../../storage/mvcc/store.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import type { Transaction } from '../command.ts';
import { rows } from '../coordination/rows.ts';
import { WriteSet } from '../transactions/write-set.ts';
import type { HistoryMetadata } from './history-metadata.ts';
import { type Row, sharedColumnFamilies } from './journal.ts';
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
export class MergedState implements Keys {
  private readonly store: Store;
  private readonly historyMetadata: HistoryMetadata;
  private readonly shadows: Table;
  /** The store takes each key once a revision, so they are gathered until `show`. */
  private unshown = new WriteSet();
  private readonly touched: Key[] = [];

  constructor(store: Store, historyMetadata: HistoryMetadata) {
    this.store = store;
    this.historyMetadata = historyMetadata;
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

    return this.historyMetadata.outbox.size === 0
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

  write({ key: rowKey, value }: Row): void {
    const columnFamily = rowKey[0] as ColumnFamily;
    const key = rowKey.slice(1);

    if (columnFamily === columnFamilies.data) {
      this.writeKey(key, value);
      return;
    }

    const table = this.store.table(columnFamily);
    const present = table.get(key);
    const growth = Number(value !== null) - Number(present !== undefined);

    table.replace(key, present, value ?? undefined);

    if (columnFamily === columnFamilies.conflicts) {
      this.historyMetadata.conflicts += growth;
    } else if (columnFamily === columnFamilies.coordination) {
      this.historyMetadata.timers += key[0] === rows.timers.letter ? growth : 0;
      this.historyMetadata.expiringKeys += key[0] === rows.expiries.letter ? growth : 0;
      this.touched.push(key);
    }
  }

  /** The rows of the coordination space that have been written since the last call. */
  takeTouched(): readonly Key[] {
    return this.touched.splice(0);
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
    const { store } = this;
    let index = 0;

    for (const { key, value } of this.unshown.list) {
      store.write(key, value ?? undefined, index);
      index += 1;
    }

    for (const { topic, data } of messages) {
      store.streams.append(topic, { revision: store.revision, index, key: '', value: data });
      index += 1;
    }

    this.unshown = new WriteSet();
  }

  private shadowOver(key: Key): Shadowed | undefined {
    const record = this.historyMetadata.outbox.size === 0 ? undefined : this.shadows.get(key);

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

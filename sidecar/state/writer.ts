import type { Key } from '../base/key.ts';
import { Signal } from '../base/signal.ts';
import type { Range } from '../storage/mvcc/ranges.ts';
import type { ColumnFamily } from '../storage/mvcc/record.ts';
import type { Store } from '../storage/mvcc/store.ts';
import type { KeyWrite } from './transactions/write-set.ts';

/** A change to one record of a column family that sites share. */
export interface Row {
  /** The letter of the column family, then the key within it. */
  readonly key: Key;
  /** Null is a delete. */
  readonly value: Buffer | null;
}

/**
 * The one write path. Only this opens a revision, and writes keys, messages and shared rows,
 * whether they come from a transaction, an expiry, a merge or another site.
 */
export class Writer {
  /** `growth` is 1 for a new row, -1 for one that was deleted, and otherwise 0. */
  readonly rowWritten: Signal<[columnFamily: ColumnFamily, key: Key, growth: number]> =
    new Signal();
  private readonly store: Store;

  constructor(store: Store) {
    this.store = store;
  }

  /** Opens the revision for the next writes. `atLeast` skips ahead to match another history. */
  nextRevision(atLeast?: number): number {
    return this.store.nextRevision(atLeast);
  }

  /** Writes a row of any column family except that of users' keys. */
  writeRow({ key: rowKey, value }: Row): void {
    const columnFamily = rowKey[0] as ColumnFamily;
    const key = rowKey.slice(1);
    const table = this.store.table(columnFamily);
    const present = table.get(key);

    table.replace(key, present, value ?? undefined);
    this.rowWritten.emit(columnFamily, key, Number(value !== null) - Number(present !== undefined));
  }

  /**
   * Writes users' keys and messages. Call it at most once per revision, since it numbers the
   * revision's events from 0. The writes must leave no key in the ranges of `emptied`.
   */
  writeData(
    writes: readonly KeyWrite[],
    messages: readonly { readonly topic: Key; readonly data: Buffer }[],
    emptied: readonly Range[] = [],
  ): void {
    const { store } = this;
    const { revision } = store;
    let index = 0;

    for (const { key, value } of writes) {
      store.write(key, value ?? undefined, index);
      index += 1;
    }

    for (const range of emptied) {
      store.noteEmpty(range);
    }

    for (const { topic, data } of messages) {
      store.streams.append(topic, { revision, index, key: '', value: data });
      index += 1;
    }
  }
}

import type { ColumnFamily } from '../storage/mvcc/record.ts';
import type { Store } from '../storage/mvcc/store.ts';
import type { Streams } from '../storage/mvcc/streams.ts';
import type { Table } from '../storage/mvcc/table.ts';

/** A read-only interface to the store. Any read may throw `StoreDamage`. */
export interface StoreReader
  extends Pick<
    Store,
    | 'revision'
    | 'horizon'
    | 'latest'
    | 'latestIn'
    | 'read'
    | 'scan'
    | 'pin'
    | 'hasChanged'
    | 'keysChangedAfter'
  > {
  readonly history: Pick<Store['history'], 'covers'>;
  readonly streams: Pick<Streams, 'names' | 'after' | 'trimmedThrough'>;
  table(columnFamily: ColumnFamily): Pick<Table, 'get' | 'range'>;
}

/** A feature's state may write its own tables. Keys, messages and revisions go through `Writer`. */
export interface FeatureStore extends StoreReader {
  table(columnFamily: ColumnFamily): Table;
}

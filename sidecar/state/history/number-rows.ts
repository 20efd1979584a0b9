/**
 * Numbers that are kept among the merge outcomes. Their keys begin with a letter that no record's id
 * does. They are hexadecimal, which a site at feature level 0 stores without reading.
 */

import type { Key } from '../../base/key.ts';
import { columnFamilies, contentOf, numberKey } from '../../storage/mvcc/record.ts';
import type { StoreReader } from '../store-reader.ts';
import type { Row } from '../writer.ts';

export function numberAt(store: StoreReader, key: Key): number | undefined {
  const record = store.table(columnFamilies.mergeOutcomes).get(key);

  return record && numberIn(record);
}

export function numberIn(record: Buffer): number {
  return Number.parseInt(contentOf(record).toString(), 16);
}

/** Undefined removes the row. */
export function numberRow(key: Key, number: number | undefined): Row {
  return {
    key: columnFamilies.mergeOutcomes + key,
    value: number === undefined ? null : Buffer.from(numberKey(number)),
  };
}

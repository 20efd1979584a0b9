import { crc32 } from '@node-rs/crc32';
import type { Key } from '../../base/key.ts';
import { hashOf } from '../lsm/filter.ts';
import type { ColumnFamily } from './record.ts';

const modulus = 2 ** 48;

/**
 * The sum of the checksums of records. A sum does not depend on the order of writes, and can be
 * kept up to date as they happen. User keys and messages are covered indirectly, by the checksums
 * in the heads of their streams.
 */
export class StateHash {
  value: number;

  constructor(value: number) {
    this.value = value;
  }

  /** With a sign of -1, takes the record out. */
  include(
    sign: 1 | -1,
    columnFamily: ColumnFamily,
    key: Key,
    revision: number,
    value: Uint8Array,
  ): void {
    const seed = hashOf(key, (columnFamily.charCodeAt(0) << 24) ^ revision) >>> 0;
    const checksum = value.length === 0 ? seed : crc32(value, seed);

    this.value = (this.value + sign * checksum + modulus) % modulus;
  }
}

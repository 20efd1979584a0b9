import { defined } from '../../base/assert.ts';
import { copyOf } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { KiB } from '../../base/limits.ts';
import { keyLengthBytes, StoredPair } from '../lsm/stored-pair.ts';
import { headerBytes, writeHeader } from './record.ts';
import { maxSlabBytes, type SlabPool } from './slab-pool.ts';

const lengthBytes = 4;
const firstSlabBytes = 1 * KiB;

/**
 * Holds many pairs in a few large buffers, laid out as in a file, and identifies each by a numeric
 * address. A buffer for each would live long enough to be copied and traced by the garbage
 * collector, again and again, which costs more than all else in a write. Nothing is freed until the
 * whole arena is.
 */
export class Arena {
  private readonly pool: SlabPool;
  private readonly slabs: Buffer[] = [];
  private readonly found = new StoredPair();
  private slab: Buffer = Buffer.alloc(0);
  private offset = 0;

  constructor(pool: SlabPool) {
    this.pool = pool;
  }

  /** No value means delete. Returns the pair's address. */
  add(key: Key, revision: number, value: Uint8Array | undefined): number {
    const recordBytes = value === undefined ? 0 : headerBytes + value.length;
    const length = keyLengthBytes + key.length + recordBytes;

    if (this.offset + lengthBytes + length > this.slab.length) {
      this.addSlab(lengthBytes + length);
    }

    const { slab, offset } = this;
    let at = slab.writeUInt16BE(key.length, slab.writeUInt32BE(length, offset));

    for (let index = 0; index < key.length; index += 1) {
      slab[at++] = key.charCodeAt(index);
    }

    if (value !== undefined) {
      slab.set(value, writeHeader(slab, at, revision));
    }

    this.offset += lengthBytes + length;

    return (this.slabs.length - 1) * maxSlabBytes + offset;
  }

  /** The bytes last only as long as the arena. */
  point(pair: StoredPair, address: number): StoredPair {
    const number = Math.floor(address / maxSlabBytes);
    const slab = defined(this.slabs[number], 'an arena is not read once it is freed');
    const start = address - number * maxSlabBytes + lengthBytes;

    return pair.pointAt(slab, start, start + slab.readUInt32BE(start - lengthBytes));
  }

  /** Null is a tombstone. The bytes stay valid after the arena is freed. */
  recordAt(address: number): Buffer | null {
    const { bytes, valueStart, end } = this.point(this.found, address);

    if (valueStart === end) {
      return null;
    }

    return this.pool.isReused(bytes)
      ? copyOf(bytes, valueStart, end)
      : bytes.subarray(valueStart, end);
  }

  free(): void {
    for (const slab of this.slabs.splice(0)) {
      this.pool.giveBack(slab);
    }
  }

  /** A pair too large for a slab gets one to itself. */
  private addSlab(leastBytes: number): void {
    const { pool } = this;
    const usualBytes = Math.min(Math.max(firstSlabBytes, 4 * this.slab.length), pool.slabBytes);

    this.slab = pool.take(leastBytes > usualBytes / 4 ? leastBytes : usualBytes);
    this.slabs.push(this.slab);
    this.offset = 0;
  }
}

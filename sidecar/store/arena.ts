import type { Key } from '../base/environment.ts';
import { KiB, MiB } from '../base/limits.ts';
import { keyLengthBytes, type StoredPair } from './backing/stored-pair.ts';
import { headerBytes, writeHeader } from './record.ts';

const lengthBytes = 4;
const firstSlabBytes = 1 * KiB;
const maxSlabBytes = 1 * MiB;

/**
 * Holds many pairs in a few large buffers, laid out as in a file, and names each by a number. A buffer
 * for each would live long enough to be copied and traced by the garbage collector, again and again,
 * which costs more than all else in a write. Nothing is freed until the whole arena is.
 */
export class Arena {
  private readonly slabs: Buffer[] = [];
  private slab: Buffer = Buffer.alloc(0);
  private offset = 0;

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

  /** The caller may keep the bytes, and keeps their slab alive if it does. */
  point(pair: StoredPair, address: number): StoredPair {
    const number = Math.floor(address / maxSlabBytes);
    const slab = this.slabs[number] as Buffer;
    const start = address - number * maxSlabBytes + lengthBytes;

    return pair.pointAt(slab, start, start + slab.readUInt32BE(start - lengthBytes));
  }

  /** A pair too large for a slab gets one to itself. */
  private addSlab(leastBytes: number): void {
    const usualBytes = Math.min(Math.max(firstSlabBytes, 4 * this.slab.length), maxSlabBytes);

    this.slab = Buffer.allocUnsafeSlow(leastBytes > usualBytes / 4 ? leastBytes : usualBytes);
    this.slabs.push(this.slab);
    this.offset = 0;
  }
}

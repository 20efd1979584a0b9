import { KiB, MiB } from '../base/limits.ts';

const lengthBytes = 4;
const firstSlabBytes = 1 * KiB;
const maxSlabBytes = 1 * MiB;
const nothing = Buffer.alloc(0);

/**
 * Holds many small byte strings in a few large buffers, and names each by a number. A buffer for
 * each would live long enough to be copied and traced by the garbage collector, again and again,
 * which costs more than all else in a write. Nothing is freed until the whole arena is.
 */
export class Arena {
  private readonly slabs: Buffer[] = [];
  private slab: Buffer = nothing;
  private offset = 0;

  /** Stores the two parts as one, and returns its address. */
  add(head: Uint8Array, body: Uint8Array = nothing): number {
    const length = head.length + body.length;

    if (this.offset + lengthBytes + length > this.slab.length) {
      this.addSlab(lengthBytes + length);
    }

    const { slab, offset } = this;

    slab.writeUInt32BE(length, offset);
    slab.set(head, offset + lengthBytes);
    slab.set(body, offset + lengthBytes + head.length);
    this.offset += lengthBytes + length;

    return (this.slabs.length - 1) * maxSlabBytes + offset;
  }

  /** The caller may keep the bytes, and keeps their slab alive if it does. */
  at(address: number): Buffer {
    const slab = this.slabs[Math.floor(address / maxSlabBytes)] as Buffer;
    const start = (address % maxSlabBytes) + lengthBytes;

    return slab.subarray(start, start + slab.readUInt32BE(start - lengthBytes));
  }

  /** A string too large for a slab gets one to itself. */
  private addSlab(leastBytes: number): void {
    const usualBytes = Math.min(Math.max(firstSlabBytes, 4 * this.slab.length), maxSlabBytes);

    this.slab = Buffer.allocUnsafeSlow(leastBytes > usualBytes / 4 ? leastBytes : usualBytes);
    this.slabs.push(this.slab);
    this.offset = 0;
  }
}

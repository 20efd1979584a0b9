/**
 * A block holds key-value pairs in key order: each is the key's length, the key and the value.
 * After the pairs come their offsets, the offset at which the last pair ends, and the pair count.
 */

import type { ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { keyLengthBytes, type StoredPair } from './stored-pair.ts';

const offsetBytes = 4;

/** What a pair takes in a block beyond its key and value. */
export const pairOverheadBytes: number = offsetBytes + keyLengthBytes;

/** Writes one block after another. */
export class BlockWriter {
  private readonly output: ByteWriter;
  private readonly offsets: number[] = [];
  private start: number;

  constructor(output: ByteWriter) {
    this.output = output;
    this.start = output.length;
  }

  /** The size so far of the block being written. */
  get bytes(): number {
    return this.output.length - this.start + offsetBytes * this.offsets.length;
  }

  add(key: Key, value: Uint8Array): void {
    this.offsets.push(this.output.length - this.start);
    this.output.key(key);
    this.output.raw(value);
  }

  copy({ bytes, start, end }: StoredPair): void {
    this.offsets.push(this.output.length - this.start);
    this.output.copy(bytes, start, end);
  }

  finish(): Buffer {
    const { output, offsets, start } = this;

    offsets.push(output.length - start);

    for (const offset of offsets) {
      output.u32(offset);
    }

    output.u32(offsets.length - 1);
    offsets.length = 0;
    this.start = output.length;

    return output.finish().subarray(start);
  }
}

/** Reads bytes that have passed their checksum. */
export class Block {
  readonly length: number;

  private readonly bytes: Buffer;
  private readonly start: number;
  private readonly offsetsAt: number;

  constructor(bytes: Buffer, start = 0, end: number = bytes.length) {
    this.bytes = bytes;
    this.start = start;
    this.length = bytes.readUInt32BE(end - offsetBytes);
    this.offsetsAt = end - offsetBytes * (this.length + 2);
  }

  /** Whether checksummed bytes form a valid block: at least one pair, and keys in rising order. */
  static isWellFormed(bytes: Buffer, leastValueBytes: number): boolean {
    const block = bytes.length < offsetBytes ? undefined : new Block(bytes);

    if (block === undefined || block.length === 0 || block.offsetsAt < 0) {
      return false;
    }

    for (let index = 0, lastKey = ''; index < block.length; index += 1) {
      const end = block.offsetOf(index + 1);

      if (!(block.valueOffsetOf(index) + leastValueBytes <= end && end <= block.offsetsAt)) {
        return false;
      }

      const key = block.keyAt(index);

      if (index > 0 && key <= lastKey) {
        return false;
      }

      lastKey = key;
    }

    return true;
  }

  keyAt(index: number): Key {
    const start = this.offsetOf(index) + keyLengthBytes;

    return this.bytes.toString('latin1', start, this.valueOffsetOf(index));
  }

  valueAt(index: number): Buffer {
    return this.bytes.subarray(this.valueOffsetOf(index), this.offsetOf(index + 1));
  }

  point(pair: StoredPair, index: number): StoredPair {
    return pair.pointAt(this.bytes, this.offsetOf(index), this.offsetOf(index + 1));
  }

  /** Reads four bytes of a value as a number, with no need for a buffer. */
  wordAt(index: number, word: number): number {
    return this.bytes.readUInt32BE(this.valueOffsetOf(index) + 4 * word);
  }

  /**
   * The index of the first key at or above `key`, or `length` if there is none. It compares in
   * place, since making a string of one stored key would cost more than the whole search.
   */
  seek(key: Key): number {
    const { bytes } = this;
    let low = 0;
    let high = this.length;
    let sharedBelow = 0;
    let sharedAbove = 0;

    while (low < high) {
      const middle = (low + high) >>> 1;
      const start = this.offsetOf(middle) + keyLengthBytes;
      const storedLength = this.halfWordAt(start - keyLengthBytes);
      const most = Math.min(storedLength, key.length);
      // A prefix that the key shares with both bounds is shared with every key between them.
      let shared = Math.min(sharedBelow, sharedAbove);

      while (shared < most && bytes[start + shared] === key.charCodeAt(shared)) {
        shared += 1;
      }

      const isBelow =
        shared < most
          ? (bytes[start + shared] as number) < key.charCodeAt(shared)
          : storedLength < key.length;

      if (isBelow) {
        low = middle + 1;
        sharedBelow = shared;
      } else {
        high = middle;
        sharedAbove = shared;
      }
    }

    return low;
  }

  /** The value at an index, if there is such an index and it has this key. */
  valueIfAt(index: number, key: Key): Buffer | undefined {
    if (index >= this.length) {
      return undefined;
    }

    const offset = this.offsetOf(index);
    let isSame = this.halfWordAt(offset) === key.length;

    for (let at = 0; isSame && at < key.length; at += 1) {
      isSame = this.bytes[offset + keyLengthBytes + at] === key.charCodeAt(at);
    }

    return isSame ? this.valueAt(index) : undefined;
  }

  /** Without the checks of `readUInt16BE`, which would be most of a search. */
  private halfWordAt(offset: number): number {
    return ((this.bytes[offset] as number) << 8) | (this.bytes[offset + 1] as number);
  }

  private offsetOf(index: number): number {
    const at = this.offsetsAt + offsetBytes * index;

    return this.start + this.halfWordAt(at) * 0x10000 + this.halfWordAt(at + 2);
  }

  private valueOffsetOf(index: number): number {
    const offset = this.offsetOf(index);

    return offset + keyLengthBytes + this.halfWordAt(offset);
  }
}

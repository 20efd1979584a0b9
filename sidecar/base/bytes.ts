/** The fixed-width, big-endian encoding of everything that is stored or hashed. */

export class MalformedError extends Error {}

/** Returns undefined if `decode` throws `MalformedError`. */
export function unlessMalformed<Value>(decode: () => Value): Value | undefined {
  try {
    return decode();
  } catch (error) {
    if (error instanceof MalformedError) {
      return undefined;
    }

    throw error;
  }
}

const maxLoopedLength = 32;

/** Copies a part of the source, without first allocating a view of that part. */
export function copyOf(source: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start);

  source.copy(copy, 0, start, end);

  return copy;
}

export class ByteWriter {
  private buffer: Buffer;
  private offset = 0;

  constructor(expectedBytes = 256) {
    this.buffer = Buffer.allocUnsafe(expectedBytes);
  }

  get length(): number {
    return this.offset;
  }

  u8(value: number): void {
    this.reserve(1);
    this.offset = this.buffer.writeUInt8(value, this.offset);
  }

  u32(value: number): void {
    this.reserve(4);
    this.offset = this.buffer.writeUInt32BE(value, this.offset);
  }

  u48(value: number): void {
    this.reserve(6);
    this.offset = this.buffer.writeUIntBE(value, this.offset, 6);
  }

  i64(value: bigint): void {
    this.reserve(8);
    this.offset = this.buffer.writeBigInt64BE(value, this.offset);
  }

  /** Writes a 16-bit length, then the string. Each code unit must be below 256. */
  key(value: string): void {
    this.reserve(2);
    this.offset = this.buffer.writeUInt16BE(value.length, this.offset);
    this.latin1(value);
  }

  /** With no length in front. */
  latin1(value: string): void {
    this.reserve(value.length);

    const { buffer, offset } = this;

    // A call into the runtime costs as much as this loop does for a few dozen characters.
    if (value.length > maxLoopedLength) {
      buffer.write(value, offset, 'latin1');
    } else {
      for (let index = 0; index < value.length; index += 1) {
        buffer[offset + index] = value.charCodeAt(index);
      }
    }

    this.offset += value.length;
  }

  bytes(value: Uint8Array): void {
    this.u32(value.length);
    this.raw(value);
  }

  /** With no length in front. */
  raw(value: Uint8Array): void {
    this.reserve(value.length);
    this.buffer.set(value, this.offset);
    this.offset += value.length;
  }

  /** Like `raw` for a part of the source, without allocating a view of that part. */
  copy(source: Buffer, start: number, end: number): void {
    this.reserve(end - start);
    this.offset += source.copy(this.buffer, this.offset, start, end);
  }

  list<Item>(items: readonly Item[], write: (writer: ByteWriter, item: Item) => void): void {
    this.u32(items.length);

    for (const item of items) {
      write(this, item);
    }
  }

  optional<Item>(item: Item | undefined, write: (writer: ByteWriter, item: Item) => void): void {
    this.u8(item === undefined ? 0 : 1);

    if (item !== undefined) {
      write(this, item);
    }
  }

  finish(): Buffer {
    return this.buffer.subarray(0, this.offset);
  }

  /** Reuses the buffer, so later writes overwrite what `finish` returned. */
  clear(): void {
    this.offset = 0;
  }

  private reserve(length: number): void {
    if (this.offset + length > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.offset + length, this.buffer.length * 2));
      this.buffer.copy(larger, 0, 0, this.offset);
      this.buffer = larger;
    }
  }
}

/**
 * Throws `MalformedError` rather than read past the end. The buffers that it returns are views of
 * the input.
 */
export class ByteReader {
  private readonly buffer: Buffer;
  private offset = 0;

  constructor(buffer: Buffer) {
    this.buffer = buffer;
  }

  get isAtEnd(): boolean {
    return this.offset === this.buffer.length;
  }

  u8(): number {
    return this.buffer[this.advance(1)] as number;
  }

  flag(): boolean {
    const byte = this.u8();

    if (byte > 1) {
      throw new MalformedError(`a flag has the unknown value ${byte}`);
    }

    return byte === 1;
  }

  /** Returns `value` if no bytes are left. Any that are left would be fields of a later version. */
  whole<Value>(value: Value): Value {
    if (!this.isAtEnd) {
      throw new MalformedError('unknown bytes follow the last field');
    }

    return value;
  }

  /** Avoids `readUInt16BE`, whose bounds check would repeat the one in `advance`. */
  u16(): number {
    const at = this.advance(2);

    return ((this.buffer[at] as number) << 8) | (this.buffer[at + 1] as number);
  }

  u32(): number {
    return this.u16() * 2 ** 16 + this.u16();
  }

  u48(): number {
    return this.u16() * 2 ** 32 + this.u32();
  }

  i64(): bigint {
    return this.buffer.readBigInt64BE(this.advance(8));
  }

  key(): string {
    const start = this.advance(this.u16());

    return start === this.offset ? '' : this.buffer.toString('latin1', start, this.offset);
  }

  /**
   * Like `key`, but returns `likely` itself if the bytes match it, which saves allocating a string.
   */
  likelyKey(likely: string): string {
    const { buffer } = this;
    const start = this.offset + 2;
    let isSame =
      start + likely.length <= buffer.length && buffer.readUInt16BE(this.offset) === likely.length;

    for (let index = 0; isSame && index < likely.length; index += 1) {
      isSame = buffer[start + index] === likely.charCodeAt(index);
    }

    if (!isSame) {
      return this.key();
    }

    this.offset = start + likely.length;

    return likely;
  }

  bytes(): Buffer {
    const start = this.advance(this.u32());

    return this.buffer.subarray(start, this.offset);
  }

  list<Item>(read: (reader: this) => Item): Item[] {
    const items: Item[] = [];

    for (let remaining = this.u32(); remaining > 0; remaining -= 1) {
      items.push(read(this));
    }

    return items;
  }

  optional<Item>(read: (reader: this) => Item): Item | undefined {
    return this.flag() ? read(this) : undefined;
  }

  private advance(length: number): number {
    const start = this.offset;

    if (start + length > this.buffer.length) {
      throw new MalformedError('the data ends too soon');
    }

    this.offset += length;

    return start;
  }
}

// The element codecs that `list` and `optional` are most often given.
export const writeKey = (writer: ByteWriter, key: string): void => writer.key(key);
export const readKey = (reader: ByteReader): string => reader.key();
export const writeBytes = (writer: ByteWriter, value: Buffer): void => writer.bytes(value);
export const readBytes = (reader: ByteReader): Buffer => reader.bytes();
export const writeInteger = (writer: ByteWriter, value: bigint): void => writer.i64(value);
export const readInteger = (reader: ByteReader): bigint => reader.i64();

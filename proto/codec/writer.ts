/**
 * Writes Protocol Buffers for the few messages that are sent by the hundred thousand a second. All
 * other messages use the generated code, which allocates several objects and copies for each field.
 *
 * A field's length precedes its content, so callers compute the length first, and no bytes are ever
 * moved.
 */

/** Up to this length, a loop is quicker than a call into the runtime. */
const maxLoopedLength = 40;
const nothing = Buffer.alloc(0);

/** Text is written as UTF-8. */
export type Content = string | Uint8Array;

export function lengthOf(content: Content): number {
  return typeof content !== 'string' || isShortAscii(content)
    ? content.length
    : Buffer.byteLength(content);
}

export function varintBytes(value: number): number {
  let bytes = 1;

  for (let limit = 128; value >= limit; limit *= 128) {
    bytes += 1;
  }

  return bytes;
}

/** The encoded size of a field whose content has this length. Every tag here takes one byte. */
export function fieldBytes(length: number): number {
  return 1 + varintBytes(length) + length;
}

export class ProtoWriter {
  length = 0;

  #buffer: Buffer = nothing;

  /** The other methods write only into room that has been reserved. */
  reserve(bytes: number): this {
    if (this.length + bytes > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.length + bytes, 2 * this.#buffer.length));

      if (this.length > 0) {
        this.#buffer.copy(larger, 0, 0, this.length);
      }

      this.#buffer = larger;
    }

    return this;
  }

  /**
   * Writes a tag and a varint: either an integer field, or the header of a length-delimited field.
   */
  head(tag: number, value: number): this {
    const buffer = this.#buffer;
    let at = this.length;
    let rest = value;

    buffer[at++] = tag;

    while (rest >= 128) {
      buffer[at++] = (rest & 127) | 128;
      rest = Math.floor(rest / 128);
    }

    buffer[at++] = rest;
    this.length = at;

    return this;
  }

  /** `length` is what `lengthOf` gives for the content. */
  field(tag: number, content: Content, length: number): this {
    this.head(tag, length);

    if (typeof content !== 'string') {
      return this.raw(content);
    }

    if (content.length === length) {
      return this.#latin1(content);
    }

    this.length += this.#buffer.write(content, this.length);

    return this;
  }

  /** For bytes that are held as a string of code units 0 to 255. */
  latin1Field(tag: number, content: string): this {
    return this.head(tag, content.length).#latin1(content);
  }

  raw(bytes: Uint8Array): this {
    this.#buffer.set(bytes, this.length);
    this.length += bytes.length;

    return this;
  }

  finish(): Buffer {
    if (this.length > this.#buffer.length) {
      throw new RangeError('More was written than had been reserved');
    }

    return this.length === this.#buffer.length
      ? this.#buffer
      : this.#buffer.subarray(0, this.length);
  }

  #latin1(content: string): this {
    const buffer = this.#buffer;
    const at = this.length;

    if (content.length > maxLoopedLength) {
      buffer.write(content, at, 'latin1');
    } else {
      for (let index = 0; index < content.length; index++) {
        buffer[at + index] = content.charCodeAt(index);
      }
    }

    this.length += content.length;

    return this;
  }
}

function isShortAscii(text: string): boolean {
  if (text.length > maxLoopedLength) {
    return false;
  }

  let bits = 0;

  for (let index = 0; index < text.length; index++) {
    bits |= text.charCodeAt(index);
  }

  return bits < 128;
}

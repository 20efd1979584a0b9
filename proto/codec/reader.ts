import { wireTypes } from './tags.ts';

/** A safe integer needs at most eight bytes, but an encoder may pad a varint to ten. */
const maxVarintBytes = 10;

/**
 * Reads Protocol Buffers, as the counterpart of `ProtoWriter`. Throws on malformed input, and on
 * three things that no sidecar sends: a number past 2^53, a group (the deprecated wire type), and
 * U+FFFD in text. The buffers that it returns share memory with the input.
 */
export class ProtoReader {
  position = 0;

  readonly #input: Buffer;
  /** Where the message being read ends. */
  #end: number;

  constructor(input: Buffer) {
    this.#input = input;
    this.#end = input.length;
  }

  /** The next field's tag, or zero at the end of the message. */
  tag(): number {
    if (this.position === this.#end) {
      return 0;
    }

    const tag = this.number();

    return tag === 0 ? malformed() : tag;
  }

  number(): number {
    let value = 0;

    for (let count = 0, scale = 1; count < maxVarintBytes && this.position < this.#end; count++) {
      const byte = this.#input[this.position++] as number;

      value += (byte & 127) * scale;
      scale *= 128;

      if (byte < 128) {
        return value > Number.MAX_SAFE_INTEGER ? malformed() : value;
      }
    }

    return malformed();
  }

  /** Reads a field that is itself a message. */
  message<Value>(read: (reader: this) => Value): Value {
    const outerEnd = this.#end;

    this.#end = this.#fieldEnd();

    const value = read(this);

    this.position = this.#end;
    this.#end = outerEnd;

    return value;
  }

  bytes(): Buffer {
    const end = this.#fieldEnd();

    return this.#input.subarray(this.#moveTo(end), end);
  }

  /** All that is left of the message. */
  rest(): Buffer {
    return this.#input.subarray(this.#moveTo(this.#end), this.#end);
  }

  /** Bytes as a string of code units 0 to 255. */
  latin1(): string {
    const end = this.#fieldEnd();

    return this.#input.toString('latin1', this.#moveTo(end), end);
  }

  /**
   * Reads a string. Returns `likely` itself if the field holds that text, which saves an
   * allocation.
   */
  text(likely = ''): string {
    const end = this.#fieldEnd();
    const start = this.#moveTo(end);

    if (this.#holdsAscii(likely, start, end)) {
      return likely;
    }

    const text = this.#input.toString('utf8', start, end);

    // Invalid UTF-8 decodes to U+FFFD.
    return text.includes('\ufffd') ? malformed() : text;
  }

  /** Passes over a field with a length, and returns that length. */
  skipContent(): number {
    const end = this.#fieldEnd();

    return end - this.#moveTo(end);
  }

  /** Passes over any field. */
  skip(tag: number): void {
    switch (tag & 7) {
      case wireTypes.number:
        while ((this.#input[this.#moveBy(1)] as number) >= 128) {}
        break;
      case wireTypes.content:
        this.skipContent();
        break;
      case wireTypes.fixed32:
        this.#moveBy(4);
        break;
      case wireTypes.fixed64:
        this.#moveBy(8);
        break;
      default:
        malformed();
    }
  }

  #fieldEnd(): number {
    const end = this.number() + this.position;

    return end > this.#end ? malformed() : end;
  }

  /** `#moveTo` and `#moveBy` return the previous position. */
  #moveTo(position: number): number {
    const before = this.position;

    this.position = position;

    return before;
  }

  #moveBy(bytes: number): number {
    return this.position + bytes > this.#end ? malformed() : this.#moveTo(this.position + bytes);
  }

  #holdsAscii(text: string, start: number, end: number): boolean {
    if (end - start !== text.length) {
      return false;
    }

    // Compare from the end, which is where tokens differ.
    for (let index = text.length - 1; index >= 0; index--) {
      const byte = this.#input[start + index] as number;

      if (byte !== text.charCodeAt(index) || byte >= 128) {
        return false;
      }
    }

    return true;
  }
}

function malformed(): never {
  throw new Error('The message is malformed');
}

/** As much of WebAssembly's binary format as it takes to add instructions to a module. */

export const sectionIds = { type: 1, function: 3, memory: 5, global: 6, export: 7, code: 10 };

export const i32 = 0x7f;

export const opcodes = {
  unreachable: 0x00,
  loop: 0x03,
  if: 0x04,
  end: 0x0b,
  call: 0x10,
  callIndirect: 0x11,
  localGet: 0x20,
  localSet: 0x21,
  globalGet: 0x23,
  globalSet: 0x24,
  memorySize: 0x3f,
  memoryGrow: 0x40,
  constant: 0x41,
  lessThan: 0x48,
  add: 0x6a,
  subtract: 0x6b,
  shiftRightUnsigned: 0x76,
  memoryCopy: 0xfc0a,
  memoryFill: 0xfc0b,
} as const;

/** How many integers follow each opcode from `first` to `last`. */
const operandCounts: readonly (readonly [first: number, last: number, count: number])[] = [
  [0x00, 0x01, 0],
  [0x02, 0x04, 1],
  [0x05, 0x05, 0],
  [0x0b, 0x0b, 0],
  [0x0c, 0x0d, 1],
  [0x0f, 0x0f, 0],
  [0x10, 0x10, 1],
  [0x11, 0x11, 2],
  [0x1a, 0x1b, 0],
  [0x20, 0x24, 1],
  [0x28, 0x3e, 2],
  [0x3f, 0x42, 1],
  [0x45, 0xc4, 0],
  [0xfc00, 0xfc07, 0],
  [0xfc0a, 0xfc0a, 2],
  [0xfc0b, 0xfc0b, 1],
];

const operandCountOf = new Map(
  operandCounts.flatMap(([first, last, count]) =>
    Array.from({ length: last - first + 1 }, (_, offset) => [first + offset, count] as const),
  ),
);

const branchTable = 0x0e;
const floatBytes = new Map([
  [0x43, 4],
  [0x44, 8],
]);

export class WasmReader {
  readonly bytes: Buffer;
  offset = 0;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }

  get isAtEnd(): boolean {
    return this.offset >= this.bytes.length;
  }

  byte(): number {
    this.offset += 1;

    return this.bytes.readUInt8(this.offset - 1);
  }

  /**
   * Reads a LEB128 integer. Any is skipped correctly, but the value is right only if it is unsigned
   * and below 2^53.
   */
  integer(): number {
    const byte = this.byte();

    return byte < 0x80 ? byte : byte - 0x80 + 0x80 * this.integer();
  }

  /** Reads a length-prefixed run of bytes. */
  sized(): Buffer {
    const length = this.integer();

    this.offset += length;

    return this.bytes.subarray(this.offset - length, this.offset);
  }

  list<Item>(read: () => Item): Item[] {
    return Array.from({ length: this.integer() }, read);
  }

  rest(): Buffer {
    return this.bytes.subarray(this.offset);
  }

  /** Throws for an unknown opcode, which might loop or call without being metered. */
  instruction(): { opcode: number; operand: number } {
    const first = this.byte();
    const opcode = first === 0xfc ? 0xfc00 + this.integer() : first;
    const skipped = floatBytes.get(opcode);

    if (skipped !== undefined) {
      this.offset += skipped;

      return { opcode, operand: 0 };
    }

    let count = opcode === branchTable ? this.integer() + 1 : operandCountOf.get(opcode);
    let operand = 0;

    if (count === undefined) {
      throw new Error(`The instruction 0x${opcode.toString(16)} cannot be metered.`);
    }

    for (; count > 0; count -= 1) {
      operand = this.integer();
    }

    return { opcode, operand };
  }
}

/**
 * Encodes a non-negative integer in LEB128, so that it reads the same as signed and as unsigned.
 */
export function integer(value: number): number[] {
  return value < 0x40 ? [value] : [(value & 0x7f) | 0x80, ...integer(value >>> 7)];
}

export function sized(content: Uint8Array): Buffer {
  return Buffer.concat([Buffer.from(integer(content.length)), content]);
}

export function listOf(items: readonly Uint8Array[]): Buffer {
  return Buffer.concat([Buffer.from(integer(items.length)), ...items]);
}

/** Adds items to the end of an encoded list. */
export function extended(list: Buffer, items: readonly Uint8Array[]): Buffer {
  const reader = new WasmReader(list);
  const count = reader.integer() + items.length;

  return Buffer.concat([Buffer.from(integer(count)), reader.rest(), ...items]);
}

const preambleBytes = 8;

/** The sections by id, in file order. Custom sections do not affect execution, and are dropped. */
export function readSections(module: Buffer): Map<number, Buffer> {
  const reader = new WasmReader(module.subarray(preambleBytes));
  const sections = new Map<number, Buffer>();

  while (!reader.isAtEnd) {
    sections.set(reader.byte(), reader.sized());
  }

  sections.delete(0);

  return sections;
}

export function writeSections(sections: ReadonlyMap<number, Buffer>): Buffer {
  const parts = [...sections].flatMap(([id, content]) => [Buffer.of(id), sized(content)]);

  return Buffer.concat([Buffer.from('\0asm\x01\0\0\0', 'latin1'), ...parts]);
}

/** An order-preserving encoding: the bytes sort in the same order as the values. */

import { invalid } from '../base/error.ts';

export type Scalar = boolean | number | string;

/** A list sorts by its first part, then by its second. */
export type KeyValue = Scalar | readonly Scalar[];

const tags = { boolean: 0x62, number: 0x6e, string: 0x73 } as const;

/**
 * Sorts after every type tag, so an encoding followed by this byte bounds all lists that begin with
 * it.
 */
export const ceiling: Buffer = Buffer.from([0xff]);

export function encodeKey(value: KeyValue): Buffer {
  return Buffer.concat(Array.from(Array.isArray(value) ? value : [value], encodeScalar));
}

function encodeScalar(value: Scalar): Buffer {
  if (typeof value === 'boolean') {
    return Buffer.from([tags.boolean, Number(value)]);
  }

  if (typeof value === 'number' && !Number.isNaN(value)) {
    return encodeNumber(value);
  }

  // UTF-8 turns every lone surrogate into the same bytes, which would make two keys into one.
  if (typeof value === 'string' && value.isWellFormed()) {
    const escaped = Buffer.from(value).toString('latin1').replaceAll('\x00', '\x00\xff');

    return Buffer.from(`${String.fromCharCode(tags.string)}${escaped}\x00`, 'latin1');
  }

  throw invalid('A key or an index takes booleans, numbers, well-formed text and lists of those');
}

function encodeNumber(value: number): Buffer {
  const bytes = Buffer.alloc(9, tags.number);

  // Adding zero turns -0 into 0, so both get the same encoding.
  bytes.writeDoubleBE(value + 0, 1);

  const bits = bytes.readBigUInt64BE(1);

  bytes.writeBigUInt64BE(value < 0 ? BigInt.asUintN(64, ~bits) : bits | (1n << 63n), 1);

  return bytes;
}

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

/** A list of one part has the same encoding as that part, and comes back as the part. */
export function decodeKey(bytes: Buffer): KeyValue {
  const parts: Scalar[] = [];

  for (let at = 0; at < bytes.length; ) {
    const [part, length] = decodeScalar(bytes.subarray(at));

    parts.push(part);
    at += length;
  }

  return parts.length === 1 ? (parts[0] as Scalar) : parts;
}

function decodeScalar(bytes: Buffer): [value: Scalar, length: number] {
  if (bytes[0] === tags.boolean) {
    return [bytes[1] === 1, 2];
  }

  if (bytes[0] === tags.number) {
    const bits = bytes.readBigUInt64BE(1);
    const double = Buffer.alloc(8);

    double.writeBigUInt64BE(bits >> 63n ? bits ^ (1n << 63n) : BigInt.asUintN(64, ~bits));

    return [double.readDoubleBE(), 9];
  }

  const end = bytes.findIndex((byte, at) => byte === 0 && bytes[at + 1] !== 0xff);
  const text = bytes.subarray(1, end).filter((byte) => byte !== 0xff);

  return [Buffer.from(text).toString(), end < 0 ? bytes.length : end + 1];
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

/**
 * LMDB keeps no checksums, so each record carries its own: checksum, revision, value. The checksum
 * covers the key too, and the sum of all checksums is the state hash.
 */

import { crc32 } from 'node:zlib';
import type { Key } from '../base/environment.ts';

const headerBytes = 10;
const hashModulus = 2 ** 48;

/** The first byte of a key in the backing says whose it is. */
export const spaces = {
  checkpoint: '\x00',
  data: 'd',
  tombstones: 'g',
  streamHeads: 'h',
  streamChunks: 's',
  clients: 'c',
  idempotencyKeys: 'i',
  expiries: 'e',
  ledger: 'l',
} as const;

export type Space = (typeof spaces)[keyof typeof spaces];

/** Above every key in the backing. */
export const endOfSpaces: Key = '\xff';

/** The store holds something that was never written to it. */
export class StoreDamage extends Error {}

export function encodeRecord(space: string, key: Key, revision: number, value: Uint8Array): Buffer {
  const record = Buffer.allocUnsafe(headerBytes + value.length);

  record.writeUIntBE(revision, 4, 6);
  record.set(value, headerBytes);
  record.writeUInt32BE(computeChecksum(space, key, record), 0);

  return record;
}

export function isSound(space: string, key: Key, record: Buffer): boolean {
  return record.length >= headerBytes && checksumOf(record) === computeChecksum(space, key, record);
}

export function revisionOf(record: Buffer): number {
  return record.readUIntBE(4, 6);
}

export function contentOf(record: Buffer): Buffer {
  return record.subarray(headerBytes);
}

/** A sum does not depend on the order of writes, and can be kept up to date as they happen. */
export function rehash(
  hash: number,
  removed: Buffer | undefined,
  added: Buffer | undefined,
): number {
  const change = (added ? checksumOf(added) : 0) - (removed ? checksumOf(removed) : 0);

  return (hash + change + hashModulus) % hashModulus;
}

function checksumOf(record: Buffer): number {
  return record.readUInt32BE(0);
}

function computeChecksum(space: string, key: Key, record: Buffer): number {
  // FNV-1a over the key, which saves turning it into bytes.
  let seed = Math.imul(0x811c9dc5 ^ space.charCodeAt(0), 0x01000193);

  for (let index = 0; index < key.length; index += 1) {
    seed = Math.imul(seed ^ key.charCodeAt(index), 0x01000193);
  }

  return crc32(record.subarray(4), seed >>> 0);
}

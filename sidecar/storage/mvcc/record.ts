/** A record is the revision that wrote it, then its value. */

import { MalformedError } from '../../base/bytes.ts';

export const headerBytes = 6;

/** Each column family's identifier is stored in the manifest and hashed, so none may change. */
export const columnFamilies = {
  data: 'd',
  tombstones: 'g',
  streamHeads: 'h',
  streamSpans: 'p',
  streamChunks: 's',
  clients: 'c',
  idempotencyKeys: 'i',
  expiries: 'e',
  metadata: 'l',
  procedures: 'n',
  prepared: 'r',
  mergeOutcomes: 'f',
  conflicts: 'k',
  writeTimes: 't',
  deliveredRecords: 'a',
  outbox: 'o',
  unmergedOverlay: 'v',
  staged: 'w',
  coordination: 'q',
  appCheckpoints: 'x',
} as const;

export type ColumnFamily = (typeof columnFamilies)[keyof typeof columnFamilies];

/** Throws `MalformedError` for a column family of a later version, which nothing here would read. */
export function checkColumnFamilies(names: Iterable<string>): void {
  const known: string[] = Object.values(columnFamilies);

  for (const name of names) {
    if (!known.includes(name)) {
      throw new MalformedError(`unknown column family ${JSON.stringify(name)}`);
    }
  }
}

/** Returns the offset at which the value goes. */
export function writeHeader(target: Buffer, offset: number, revision: number): number {
  return target.writeUIntBE(revision, offset, headerBytes);
}

export function revisionOf(record: Buffer): number {
  return record.readUIntBE(0, headerBytes);
}

export function contentOf(record: Buffer): Buffer {
  return record.subarray(headerBytes);
}

export function recordOf(revision: number, value: Buffer): Buffer {
  const record = Buffer.allocUnsafe(headerBytes + value.length);

  value.copy(record, writeHeader(record, 0, revision));

  return record;
}

/** A key that sorts as the number does. */
export function numberKey(number: number): string {
  return number.toString(16).padStart(12, '0');
}

/** How a store's file is opened and read, by the member and by the process that checks it. */

import { existsSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { open, type RootDatabase, type Transaction } from 'lmdb';
import type { Key, Pair } from '../base/environment.ts';
import { KiB, MiB } from '../base/limits.ts';
import { codeOf } from './errors.ts';

export type Database = RootDatabase<Buffer, Key>;

/** No value means a delete. */
export type Changes = readonly (readonly [Key, Buffer | undefined])[];

/** What LMDB takes with pages of 4 KiB. */
export const maxStoredKeyBytes: number = 1978;

/** Address space only. The map grows by itself, but that is best left to very large stores. */
const minMapBytes = 16 * 1024 * MiB;

const lockTableBytes = 16 * KiB;

/** Keys go straight between strings and LMDB's own buffer, with no Buffer in between. */
const keyEncoder = {
  writeKey: (key: Key, target: Buffer, start: number): number =>
    start + target.write(key, start, 'latin1'),
  readKey: (source: Buffer, start: number, end: number): Key =>
    source.toString('latin1', start, end),
};

/** LMDB's table of readers. It is scratch space, set up anew by the first process to open it. */
export function lockTableOf(path: string): string {
  return `${path}-lock`;
}

export function sizeOf(path: string): number {
  return statSync(path, { throwIfNoEntry: false })?.size ?? 0;
}

export function removeDatabase(path: string): void {
  rmSync(path, { force: true });
  rmSync(lockTableOf(path), { force: true });
}

export function openDatabase(path: string): Database {
  reserveLockTable(lockTableOf(path));

  const options = {
    path,
    noSubdir: true,
    encoding: 'binary' as const,
    keyEncoder,
    mapSize: Math.max(minMapBytes, 2 * sizeOf(path)),
    // A commit is then flushed before it is reported, and a failed flush fails the commit.
    overlappingSync: false,
    // Each write is one explicit batch, handed to the writing thread when it is complete.
    eventTurnBatching: false,
    batchStartThreshold: Number.POSITIVE_INFINITY,
  };

  return open<Buffer, Key>(options);
}

/** LMDB maps the table as a sparse file, and touching that on a full disk kills the process. */
function reserveLockTable(path: string): void {
  if (existsSync(path)) {
    return;
  }

  try {
    writeFileSync(path, Buffer.alloc(lockTableBytes));
  } catch (error) {
    rmSync(path, { force: true });

    throw error;
  }
}

/** The pairs with `start <= key < end`. Unless it is run to its end, it must be told to `return`. */
export function* readRange(
  database: Database,
  start: Key,
  end: Key,
  reverse: boolean,
  transaction: Transaction | undefined,
): Generator<Pair, void> {
  if (start >= end) {
    return;
  }

  // LMDB has no empty key, and none comes before a zero byte.
  const lowest = start === '' ? '\x00' : start;
  const bounds = reverse
    ? { start: end, end: lowest, reverse, exclusiveStart: true, inclusiveEnd: true, transaction }
    : { start: lowest, end, transaction };

  for (const { key, value } of database.getRange(bounds)) {
    yield [key, value];
  }
}

const damageCodes: ReadonlySet<unknown> = new Set([
  -30797, // MDB_PAGE_NOTFOUND
  -30796, // MDB_CORRUPTED
  -30794, // MDB_VERSION_MISMATCH
  -30793, // MDB_INVALID
  -30787, // MDB_CURSOR_FULL
  -30786, // MDB_PAGE_FULL
  -30784, // MDB_INCOMPATIBLE
  -30782, // MDB_BAD_TXN, which follows any of the others in the same transaction
  -30779, // MDB_PROBLEM
]);

/** LMDB itself says that the file's contents make no sense. */
export function isDamage(error: unknown): boolean {
  return damageCodes.has(codeOf(error));
}

const { EACCES, EAGAIN, EDQUOT, EMFILE, ENFILE, ENOLCK, ENOMEM, ENOSPC, EPERM, EROFS } =
  constants.errno;
const machineCodes: ReadonlySet<unknown> = new Set([
  ...[EACCES, EAGAIN, EDQUOT, EMFILE, ENFILE, ENOLCK, ENOMEM, ENOSPC, EPERM, EROFS],
  -30790, // MDB_READERS_FULL
]);

/** The machine is short of something, which says nothing about the file's contents. */
export function isMachineFault(error: unknown): boolean {
  return machineCodes.has(codeOf(error)) || (error instanceof Error && 'syscall' in error);
}

/** Backups as files on this machine. */

import { randomBytes } from 'node:crypto';
import { lstatSync, readlinkSync, realpathSync, rmSync, statSync } from 'node:fs';
import { open, rename } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import type { BackupPiece } from '../../../client/index.ts';
import { exitOnInterruption } from '../../input/interrupt.ts';
import { Progress } from '../../output/progress.ts';

/** Checks, before any transfer, that a backup may be saved at this path, and says what is there. */
export function checkTarget(path: string, overwrite: boolean | undefined): 'file' | 'pipe' {
  const existing = statSync(path, { throwIfNoEntry: false });

  if (path === '' || existing?.isDirectory()) {
    throw new Error('A backup needs the name of a file, or - for standard output');
  }

  if (existing?.isFIFO() || existing?.isCharacterDevice()) {
    return 'pipe';
  }

  if (existing !== undefined && !existing.isFile()) {
    throw new Error(`${path} is neither a file nor a pipe. Give - and redirect the output`);
  }

  if (existing !== undefined && !overwrite) {
    throw new Error(`${path} exists. Choose another name, or pass --overwrite`);
  }

  return 'file';
}

/**
 * Writes to a temporary file, and renames it only once it is complete, verified and flushed.
 * Returns its size.
 */
export async function saveBackup(
  path: string,
  pieces: AsyncIterable<BackupPiece>,
): Promise<number> {
  const target = behindLinks(path);
  const partial = `${target}.${randomBytes(4).toString('hex')}.partial`;
  const removePartial = (): void => rmSync(partial, { force: true });

  exitOnInterruption();
  process.once('exit', removePartial);

  try {
    const bytes = await writeFlushed(partial, pieces);

    await rename(partial, target);
    await flushFolder(dirname(target));

    return bytes;
  } catch (error) {
    throw explained(error, `write ${path}`);
  } finally {
    process.off('exit', removePartial);
    removePartial();
  }
}

/** Returns the number of bytes. */
export async function writePieces(
  pieces: AsyncIterable<BackupPiece>,
  write: (data: Buffer) => Promise<void> | void,
): Promise<number> {
  const progress = new Progress('Backing up');
  let doneBytes = 0;

  try {
    for await (const { data, totalBytes } of pieces) {
      await write(data);
      doneBytes += data.length;
      progress.show(doneBytes, totalBytes);
    }

    return doneBytes;
  } finally {
    progress.clear();
  }
}

/**
 * A rename would replace a symbolic link, and leave its target stale. The target need not exist
 * yet. `checkTarget` has refused a loop of links.
 */
function behindLinks(path: string): string {
  return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()
    ? behindLinks(resolve(realpathSync(dirname(path)), readlinkSync(path)))
    : path;
}

async function writeFlushed(path: string, pieces: AsyncIterable<BackupPiece>): Promise<number> {
  // Only the owner may read the file, since it holds all of the group's data unencrypted.
  const file = await open(path, 'wx', 0o600);

  try {
    const bytes = await writePieces(pieces, (data) => file.appendFile(data));

    await file.sync();

    return bytes;
  } finally {
    await file.close();
  }
}

/** Makes a rename durable. Windows cannot flush a folder. */
async function flushFolder(path: string): Promise<void> {
  if (process.platform !== 'win32') {
    const folder = await open(path, 'r');

    await folder.sync().finally(() => folder.close());
  }
}

/**
 * Rewords a system error. Node's own message would name the temporary file, which the user never
 * gave.
 */
export function explained(error: unknown, action: string): unknown {
  const [, cause] = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0) ?? [];

  return cause === undefined ? error : new Error(`Cannot ${action}: ${cause}`);
}

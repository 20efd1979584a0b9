/** Backups as files on this machine. */

import { randomBytes } from 'node:crypto';
import { createReadStream, rmSync, statSync } from 'node:fs';
import { open, rename } from 'node:fs/promises';
import { dirname } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import type { BackupPiece } from '../../../client/index.ts';
import { exitOnInterruption } from '../../input/interrupt.ts';
import { Progress } from '../../output/progress.ts';

const readBytes = 1024 * 1024;

/** Checks, before any transfer, that a backup may be saved at this path. */
export function checkTarget(path: string, overwrite: boolean | undefined): void {
  if (path === '' || path === '-') {
    throw new Error('A backup needs the name of a file');
  }

  const existing = statSync(path, { throwIfNoEntry: false });

  if (existing !== undefined && !existing.isFile()) {
    throw new Error(`${path} is not a plain file`);
  }

  if (existing !== undefined && !overwrite) {
    throw new Error(`${path} exists. Choose another name, or pass --overwrite`);
  }
}

/**
 * Writes to a temporary file, and renames it only once it is complete, verified and flushed.
 * Returns its size.
 */
export async function saveBackup(
  path: string,
  pieces: AsyncIterable<BackupPiece>,
): Promise<number> {
  const partial = `${path}.${randomBytes(4).toString('hex')}.partial`;
  const removePartial = (): void => rmSync(partial, { force: true });

  exitOnInterruption();
  process.once('exit', removePartial);

  try {
    const bytes = await writeFlushed(partial, pieces);

    await rename(partial, path);
    await flushFolder(dirname(path));

    return bytes;
  } catch (error) {
    throw explained(error, `write ${path}`);
  } finally {
    process.off('exit', removePartial);
    removePartial();
  }
}

/** The backup must be a regular file, since it may be read twice: to verify, and to restore. */
export function checkSource(path: string): void {
  try {
    if (!statSync(path).isFile()) {
      throw new Error(`${path} is not a plain file`);
    }
  } catch (error) {
    throw explained(error, `read ${path}`);
  }
}

export async function* readBackup(path: string, progress: Progress): AsyncGenerator<Buffer, void> {
  let doneBytes = 0;

  try {
    const { size } = statSync(path);

    for await (const chunk of createReadStream(path, { highWaterMark: readBytes })) {
      yield chunk;
      doneBytes += chunk.length;
      progress.show(doneBytes, size);
    }
  } catch (error) {
    throw explained(error, `read ${path}`);
  }
}

async function writeFlushed(path: string, pieces: AsyncIterable<BackupPiece>): Promise<number> {
  // Only the owner may read the file, since it holds all of the group's data unencrypted.
  const file = await open(path, 'wx', 0o600);
  const progress = new Progress('Backing up');
  let doneBytes = 0;

  try {
    for await (const { data, totalBytes } of pieces) {
      await file.appendFile(data);
      doneBytes += data.length;
      progress.show(doneBytes, totalBytes);
    }

    await file.sync();

    return doneBytes;
  } finally {
    progress.clear();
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
function explained(error: unknown, action: string): unknown {
  const [, cause] = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0) ?? [];

  return cause === undefined ? error : new Error(`Cannot ${action}: ${cause}`);
}

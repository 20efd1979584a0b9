/** Backups that go to standard output, a named pipe or a device, and so cannot be renamed. */

import { fstatSync, fsyncSync, statSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { promisify } from 'node:util';
import type { BackupPiece } from '../../../client/index.ts';
import { explained, writePieces } from './file.ts';

/** True for `-`, and for another name of the same thing, such as `/dev/stdout`. */
export function isStandardOutput(path: string): boolean {
  if (path === '-') {
    return true;
  }

  const target = statSync(path, { bigint: true, throwIfNoEntry: false });
  const output = fstatSync(1, { bigint: true });

  return target?.dev === output.dev && target.ino === output.ino;
}

/** Returns the backup's size. */
export async function printBackup(pieces: AsyncIterable<BackupPiece>): Promise<number> {
  if (process.stdout.isTTY) {
    throw new Error('A backup cannot go to a terminal. Send it to a pipe, or name a file');
  }

  // For other commands a closed pipe is no failure. Here the write's callback reports it as one.
  process.stdout.removeAllListeners('error').on('error', () => {});

  try {
    if (!fstatSync(1).isFile()) {
      return await writePieces(pieces, promisify<Buffer, void>(writeToOutput));
    }

    // `process.stdout` would not notice a short write to a disk that has filled.
    const bytes = await writePieces(pieces, (data) => writeFileSync(1, data));

    fsyncSync(1);

    return bytes;
  } catch (error) {
    throw explained(error, 'write the whole backup to standard output');
  }
}

/** Returns the backup's size. */
export async function pipeBackup(
  path: string,
  pieces: AsyncIterable<BackupPiece>,
): Promise<number> {
  try {
    const pipe = await open(path, 'w');

    return await writePieces(pieces, (data) => pipe.writeFile(data)).finally(() => pipe.close());
  } catch (error) {
    throw explained(error, `write the whole backup to ${path}`);
  }
}

function writeToOutput(data: Buffer, done: (error?: Error | null) => void): void {
  process.stdout.write(data, done);
}

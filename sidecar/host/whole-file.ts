import * as fs from 'node:fs';
import { KiB, MiB } from '../base/limits.ts';
import { isOutOfRoom } from './errors.ts';

/** A new file is flushed in steps of this size, since a commit's flush queues behind each step. */
const maxBurstBytes = 1 * MiB;

/**
 * Zeros to preallocate a file with. `fallocate` would not do: the first write to a block that is
 * only reserved changes the file's metadata, which every commit's flush would then have to write
 * too.
 *
 * The pieces are small because Linux caches a file in folios as large as the writes that created
 * it, and every later write and flush has to walk the whole folio that it touches.
 */
export function* zeros(bytes: number): Generator<Buffer> {
  const piece = Buffer.alloc(64 * KiB);

  for (let offset = 0; offset < bytes; offset += piece.length) {
    yield piece.subarray(0, bytes - offset);
  }
}

/**
 * Creates or overwrites a file, and flushes it. If the disk is full, removes it and returns false.
 */
export async function writeWhole(path: string, pieces: Iterable<Buffer>): Promise<boolean> {
  let file: fs.promises.FileHandle | undefined;

  try {
    // Truncated after writing and not on opening, so that a recycled file keeps its blocks.
    file = await fs.promises.open(path, fs.constants.O_WRONLY | fs.constants.O_CREAT);

    let bytes = 0;
    let unflushed = 0;

    for (const piece of pieces) {
      for (let written = 0; written < piece.length; ) {
        if (unflushed === maxBurstBytes) {
          await file.datasync();
          unflushed = 0;
        }

        const length = Math.min(piece.length - written, maxBurstBytes - unflushed);
        const { bytesWritten } = await file.write(piece, written, length);

        written += bytesWritten;
        bytes += bytesWritten;
        unflushed += bytesWritten;
      }
    }

    await file.truncate(bytes);
    await file.sync();

    return true;
  } catch (error) {
    if (!isOutOfRoom(error)) {
      throw error;
    }

    await fs.promises.rm(path, { force: true });

    return false;
  } finally {
    await file?.close();
  }
}

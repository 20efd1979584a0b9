import * as fs from 'node:fs';
import { KiB, MiB } from '../base/limits.ts';
import { isOutOfRoom } from './errors.ts';

/** A new file is flushed this much at a time, since a commit's flush queues behind it. */
const maxBurstBytes = 1 * MiB;

/**
 * Real zeros, and not `fallocate`: the first write to a block that is only reserved changes the
 * file's metadata, which every commit's flush would then have to write too.
 *
 * They go in small pieces, since Linux caches a file in units as large as the writes that made it,
 * and every later write and flush has to walk the whole unit that it touches.
 */
export function* zeros(bytes: number): Generator<Buffer> {
  const piece = Buffer.alloc(64 * KiB);

  for (let offset = 0; offset < bytes; offset += piece.length) {
    yield piece.subarray(0, bytes - offset);
  }
}

/** Writes a file, new or not, and flushes it. False if there was no room, and then nothing is left. */
export async function writeWhole(path: string, pieces: Iterable<Buffer>): Promise<boolean> {
  let file: fs.promises.FileHandle | undefined;

  try {
    // It is cut to size afterwards, so that a spare keeps its blocks.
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

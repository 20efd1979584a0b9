import { constants } from 'node:os';
import { MiB } from '../base/limits.ts';
import type { DataFolder } from './data-folder.ts';
import { codeOf, isOutOfRoom } from './errors.ts';
import type { Changes } from './lmdb-file.ts';

/** A write may come to fit in pages that readers have let go of, with no sign of it outside. */
const retryMs = 60_000;

/** Tells a full disk from other failures, and spares LMDB, which prints each, from repeating one. */
export class StoreRoom {
  private readonly folder: DataFolder;
  private shortage: { atMs: number; wantedBytes: number; freeBytes: number } | undefined;

  constructor(folder: DataFolder) {
    this.folder = folder;
  }

  /** Whether a write failed for lack of room. */
  explains(error: unknown): boolean {
    const { EDQUOT, EIO, ENOSPC } = constants.errno;
    const code = codeOf(error);

    // LMDB reports a write that only partly fitted as an I/O error.
    if (code === EIO) {
      return this.folder.freeBytes() < MiB;
    }

    return code === ENOSPC || code === EDQUOT || isOutOfRoom(error);
  }

  recordShortage(changes: Changes): void {
    this.shortage = {
      atMs: performance.now(),
      wantedBytes: bytesOf(changes),
      freeBytes: this.folder.freeBytes(),
    };
  }

  /** No more than this has just failed to fit, and no room has been made since. */
  isHopeless(changes: Changes): boolean {
    const { shortage } = this;

    return (
      shortage !== undefined &&
      performance.now() - shortage.atMs < retryMs &&
      this.folder.freeBytes() <= shortage.freeBytes &&
      bytesOf(changes) >= shortage.wantedBytes
    );
  }
}

function bytesOf(changes: Changes): number {
  return changes.reduce((sum, [key, value]) => sum + key.length + (value?.length ?? 0), 0);
}

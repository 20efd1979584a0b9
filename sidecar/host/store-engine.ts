import { renameSync } from 'node:fs';
import { defined } from '../base/assert.ts';
import type { Backing, StoreEngine } from '../base/environment.ts';
import { FatalError } from '../base/failure.ts';
import type { DataFolder } from './data-folder.ts';
import { orFatal } from './errors.ts';
import { LmdbBacking } from './lmdb-backing.ts';
import { lockTableOf, removeDatabase, sizeOf } from './lmdb-file.ts';

export const storeFiles = {
  current: 'store.mdb',
  staged: 'store.staged',
  damaged: 'store.damaged',
} as const;

/** Keeps each backing in a file of its own, so that replacing one is a rename. */
export class LmdbEngine implements StoreEngine {
  private readonly folder: DataFolder;
  private readonly currentPath: string;
  private readonly stagedPath: string;
  private readonly onDamage: (cause: string) => void;
  private backing: LmdbBacking;
  private staged: LmdbBacking | undefined;

  /** `onDamage` hears of a write that found the current backing damaged, and must discard it. */
  constructor(folder: DataFolder, onDamage: (cause: string) => void) {
    this.onDamage = onDamage;
    this.folder = folder;
    this.currentPath = folder.file(storeFiles.current);
    this.stagedPath = folder.file(storeFiles.staged);
    this.dropStaged();
    this.backing = this.open(this.currentPath);
  }

  get current(): Backing {
    return this.backing;
  }

  stage(): Backing {
    this.dropStaged();
    this.staged = this.open(this.stagedPath);

    return this.staged;
  }

  promote(): void {
    const staged = defined(this.staged, 'a backing is staged before it is promoted');

    staged.moved(this.currentPath);
    void this.backing.close();
    this.backing = staged;
    this.staged = undefined;

    orFatal(`replace ${this.currentPath}`, () => {
      // A backing that was never written to has no file.
      if (sizeOf(this.stagedPath) === 0) {
        removeDatabase(this.currentPath);
      } else {
        renameSync(this.stagedPath, this.currentPath);
        renameSync(lockTableOf(this.stagedPath), lockTableOf(this.currentPath));
      }
    });
    this.folder.flushNow();
  }

  discard(): void {
    void this.backing.close();
    setStoreAside(this.folder);
    this.backing = this.open(this.currentPath);
  }

  async close(): Promise<void> {
    await Promise.all([this.backing.close(), this.staged?.close()]);
  }

  private open(path: string): LmdbBacking {
    const backing = new LmdbBacking({
      folder: this.folder,
      path,
      onDamage: (cause) => {
        if (backing !== this.backing) {
          throw new FatalError(`The disk damaged a snapshot as it was being written (${cause})`);
        }

        this.onDamage(`it cannot be written (${cause})`);
      },
    });

    return backing;
  }

  private dropStaged(): void {
    void this.staged?.close();
    this.staged = undefined;
    orFatal(`remove ${this.stagedPath}`, () => removeDatabase(this.stagedPath));
  }
}

/** Keeps the last damaged file for a person to look at, in place of any before it. */
export function setStoreAside(folder: DataFolder): void {
  const path = folder.file(storeFiles.current);

  orFatal(`set ${path} aside`, () => {
    if (sizeOf(path) > 0) {
      renameSync(path, folder.file(storeFiles.damaged));
    }

    removeDatabase(path);
  });
  folder.flushNow();
}

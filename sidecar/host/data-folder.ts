import * as fs from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { tryLock } from 'fs-native-extensions';
import { FatalError } from '../base/failure.ts';
import { orFatal } from './errors.ts';

/**
 * The folder that holds a member's files, locked while this object is open.
 *
 * The lock is a kernel lock on an open file. It is released however its holder dies, and it works
 * between containers, where a process id would mean nothing. The lock file is never removed: two
 * processes could then lock two different files of the same name.
 */
export class DataFolder {
  readonly path: string;
  private readonly descriptor: number;
  private readonly lock: number;

  constructor(path: string) {
    const action = `use the data folder ${resolve(path)}`;

    this.path = resolve(path);
    orFatal(action, () => createDurably(this.path));
    this.lock = orFatal(action, () => fs.openSync(this.file('lock'), 'a'));

    if (!orFatal(`lock the data folder ${this.path}`, () => tryLock(this.lock))) {
      fs.closeSync(this.lock);

      throw new FatalError(`The data folder ${this.path} is locked by another sidecar`);
    }

    this.descriptor = orFatal(action, () => fs.openSync(this.path, 'r'));

    // A killed process may have left directory entries that are visible but not yet durable.
    this.flushNow();
  }

  file(name: string): string {
    return join(this.path, name);
  }

  /** Makes the folder's directory entries durable, which flushing a file does not. */
  flushNow(): void {
    orFatal(`flush ${this.path}`, () => fs.fsyncSync(this.descriptor));
  }

  flush(): Promise<void> {
    return new Promise((succeed, fail) => {
      fs.fsync(this.descriptor, (error) => (error ? fail(error) : succeed()));
    });
  }

  freeBytes(): number {
    const { bavail, bsize } = orFatal(`measure ${this.path}`, () => fs.statfsSync(this.path));

    return bavail * bsize;
  }

  close(): void {
    fs.closeSync(this.descriptor);
    fs.closeSync(this.lock);
  }
}

function createDurably(path: string): void {
  if (fs.existsSync(path)) {
    return;
  }

  createDurably(dirname(path));
  fs.mkdirSync(path, { recursive: true });

  const parent = fs.openSync(dirname(path), 'r');
  fs.fsyncSync(parent);
  fs.closeSync(parent);
}

import * as fs from 'node:fs';
import type { Disk, Write } from '../base/environment.ts';
import { MiB } from '../base/limits.ts';
import type { DataFolder } from './data-folder.ts';
import { cannot, isOutOfRoom, orFatal } from './errors.ts';
import { OpenFile } from './open-file.ts';

/** A file has this before its name until all of its blocks are reserved. */
const unfinishedPrefix = 'allocating.';

export class FileDisk implements Disk {
  private readonly folder: DataFolder;
  private readonly files = new Map<string, OpenFile>();
  private swept = false;

  constructor(folder: DataFolder) {
    this.folder = folder;
  }

  list(): string[] {
    return orFatal(`list ${this.folder.path}`, () => fs.readdirSync(this.folder.path));
  }

  size(name: string): number | undefined {
    return this.attempt('read', name, () => {
      return fs.statSync(this.folder.file(name), { throwIfNoEntry: false })?.size;
    });
  }

  read(name: string, offset: number, length: number): Buffer {
    if (!this.exists(name)) {
      return Buffer.alloc(0);
    }

    return this.attempt('read', name, () => this.open(name).read(offset, length));
  }

  write(name: string, writes: readonly Write[], done: () => void): void {
    this.attempt('write', name, () => {
      const file = this.open(name);

      file.write(writes);
      file.flush(done);
    });
  }

  writeNow(name: string, writes: readonly Write[]): void {
    const isNew = !this.exists(name);

    this.attempt('write', name, () => {
      const file = this.open(name, isNew);

      file.write(writes);
      file.flushNow();
    });

    if (isNew) {
      this.folder.flushNow();
    }
  }

  allocate(
    name: string,
    bytes: number,
    recycle: string | undefined,
    done: (hadRoom: boolean) => void,
  ): void {
    this.sweepOnce();

    // Leaving the promise makes whatever is thrown an ordinary uncaught exception.
    this.provide(name, bytes, recycle).then(
      (hadRoom) => process.nextTick(done, hadRoom),
      (error: unknown) =>
        process.nextTick(() => {
          throw cannot(`allocate ${this.folder.file(name)}`, error);
        }),
    );
  }

  remove(name: string): void {
    this.attempt('remove', name, () => fs.rmSync(this.folder.file(name), { force: true }));
    this.folder.flushNow();
    this.forget(name);
  }

  freeBytes(): number {
    return this.folder.freeBytes();
  }

  close(): void {
    for (const name of this.files.keys()) {
      this.forget(name);
    }
  }

  private async provide(
    name: string,
    bytes: number,
    recycle: string | undefined,
  ): Promise<boolean> {
    const source = recycle ?? unfinishedPrefix + name;

    if (recycle === undefined && !(await writeZeros(this.folder.file(source), bytes))) {
      return false;
    }

    fs.renameSync(this.folder.file(source), this.folder.file(name));
    this.forget(source);
    this.forget(name);
    await this.folder.flush();

    return true;
  }

  /** Removes what a crash left half made. Not done on opening: a refused start changes nothing. */
  private sweepOnce(): void {
    if (this.swept) {
      return;
    }

    this.swept = true;

    for (const name of this.list()) {
      if (name.startsWith(unfinishedPrefix)) {
        this.remove(name);
      }
    }
  }

  private exists(name: string): boolean {
    return this.files.has(name) || this.size(name) !== undefined;
  }

  private open(name: string, create = false): OpenFile {
    let file = this.files.get(name);

    if (file === undefined) {
      file = new OpenFile(this.folder.file(name), create);
      this.files.set(name, file);
    }

    return file;
  }

  private forget(name: string): void {
    this.files.get(name)?.close();
    this.files.delete(name);
  }

  private attempt<Result>(verb: string, name: string, step: () => Result): Result {
    try {
      return step();
    } catch (error) {
      throw cannot(`${verb} ${this.folder.file(name)}`, error);
    }
  }
}

/**
 * Real zeros, and not `fallocate`: the first write to a block that is only reserved changes the
 * file's metadata, which every commit's flush would then have to write too.
 */
async function writeZeros(path: string, bytes: number): Promise<boolean> {
  const zeros = Buffer.alloc(Math.min(bytes, MiB));
  let file: fs.promises.FileHandle | undefined;

  try {
    file = await fs.promises.open(path, 'w');

    for (let written = 0; written < bytes; ) {
      const { bytesWritten } = await file.write(zeros, 0, Math.min(zeros.length, bytes - written));
      written += bytesWritten;
    }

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

import * as fs from 'node:fs';
import type { Disk, Write } from '../base/environment.ts';
import type { DataFolder } from './data-folder.ts';
import { cannot, orFatal } from './errors.ts';
import { OpenFile } from './open-file.ts';
import { SpareFiles } from './spare-files.ts';
import { writeWhole, zeros } from './whole-file.ts';

/** The prefix of a file's name until the whole file has been written. */
const unfinishedPrefix = 'unfinished.';

/** High, because the LSM tree has a file for every few megabytes of data. */
const maxOpenFiles = 2048;

export class FileDisk implements Disk {
  private readonly folder: DataFolder;
  private readonly files = new Map<string, OpenFile>();
  private readonly spares = new SpareFiles(`${unfinishedPrefix}spare-`, (name) =>
    this.unlink(name),
  );
  private swept = false;

  constructor(folder: DataFolder) {
    this.folder = folder;
  }

  list(): string[] {
    return orFatal(`list ${this.folder.path}`, () => fs.readdirSync(this.folder.path));
  }

  size(name: string): number | undefined {
    return this.stat(name)?.size;
  }

  read(name: string, offset: number, length: number, scratch?: Buffer): Buffer {
    if (!this.exists(name)) {
      return Buffer.alloc(0);
    }

    return this.attempt('read', name, () => this.open(name).read(offset, length, scratch));
  }

  write(name: string, writes: readonly Write[], done: () => void): void {
    this.attempt('write', name, () => {
      const file = this.open(name);

      // Move the file to the end of the eviction order, so that its flushes keep using one
      // descriptor.
      this.files.delete(name);
      this.files.set(name, file);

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
    const source = recycle ?? unfinishedPrefix + name;

    this.publish(name, source, done, () =>
      recycle === undefined ? writeWhole(this.folder.file(source), zeros(bytes)) : true,
    );
  }

  create(name: string, content: Buffer, done: (hadRoom: boolean) => void): void {
    const source = this.spares.take(content.length) ?? unfinishedPrefix + name;

    this.publish(name, source, done, () => writeWhole(this.folder.file(source), [content]));
  }

  rename(changes: readonly (readonly [from: string, to: string])[]): void {
    for (const [from, to] of changes) {
      this.attempt('rename', from, () => this.move(from, to));
    }

    this.folder.flushNow();
  }

  remove(name: string): void {
    const found = this.stat(name);
    // A file with another hard link may be someone's backup, and must not be overwritten. A spare
    // that is kept before `sweepOnce` has run would be deleted by it.
    const spare = found?.nlink === 1 && this.swept ? this.spares.offer(found.size) : undefined;

    if (spare === undefined) {
      this.unlink(name);
    } else {
      this.attempt('remove', name, () => this.move(name, spare));
    }
  }

  freeBytes(): number {
    const freeBytes = this.folder.freeBytes();

    this.spares.noteFreeBytes(freeBytes);

    return freeBytes;
  }

  close(): void {
    this.spares.discard();

    for (const name of this.files.keys()) {
      this.forget(name);
    }
  }

  /** Durably renames `source` to `name`, unless `prepare`, which writes `source`, finds no room. */
  private publish(
    name: string,
    source: string,
    done: (hadRoom: boolean) => void,
    prepare: () => Promise<boolean> | boolean,
  ): void {
    const work = async (): Promise<boolean> => {
      if (!(await prepare())) {
        return false;
      }

      this.move(source, name);
      await this.spares.markDurableAfter(() => this.folder.flush());

      return true;
    };

    this.sweepOnce();

    // `nextTick` leaves the promise chain, so a throw is an uncaught exception and not a rejection.
    work().then(
      (hadRoom) => process.nextTick(done, hadRoom),
      (error: unknown) =>
        process.nextTick(() => {
          throw cannot(`create ${this.folder.file(name)}`, error);
        }),
    );
  }

  private stat(name: string): fs.Stats | undefined {
    return this.attempt('read', name, () =>
      fs.statSync(this.folder.file(name), { throwIfNoEntry: false }),
    );
  }

  private unlink(name: string): void {
    if (this.exists(name)) {
      // Freeing a file's blocks is slow. Holding the file open defers that to the close, which runs
      // in the thread pool.
      this.attempt('remove', name, () => {
        this.open(name);
        fs.rmSync(this.folder.file(name), { force: true });
      });
      this.forget(name);
    }
  }

  private move(from: string, to: string): void {
    fs.renameSync(this.folder.file(from), this.folder.file(to));
    this.forget(from);
    this.forget(to);
  }

  /**
   * Removes the unfinished files that a crash left. This waits for the first new file, so that a
   * start that fails leaves the folder unchanged.
   */
  private sweepOnce(): void {
    if (this.swept) {
      return;
    }

    this.swept = true;

    for (const name of this.list()) {
      if (name.startsWith(unfinishedPrefix)) {
        this.unlink(name);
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

      if (this.files.size > maxOpenFiles) {
        this.forget(this.files.keys().next().value as string);
      }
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

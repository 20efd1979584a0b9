import * as fs from 'node:fs';
import type { Write } from '../base/environment.ts';
import { MiB } from '../base/limits.ts';
import { cannot } from './errors.ts';

/** A file descriptor, kept open until the last flush that needs it has finished. */
export class OpenFile {
  private readonly path: string;
  private readonly descriptor: number;
  private waiting: (() => void)[] = [];
  private flushing = false;
  private closing = false;

  constructor(path: string, create: boolean) {
    this.path = path;
    this.descriptor = fs.openSync(path, fs.constants.O_RDWR | (create ? fs.constants.O_CREAT : 0));
  }

  read(offset: number, length: number, scratch?: Buffer): Buffer {
    const bytes =
      scratch !== undefined && length <= scratch.length
        ? scratch.subarray(0, Math.max(0, length))
        : this.allocate(offset, length);
    let filled = 0;

    while (filled < bytes.length) {
      const wanted = bytes.length - filled;
      const count = fs.readSync(this.descriptor, bytes, filled, wanted, offset + filled);

      if (count === 0) {
        break;
      }

      filled += count;
    }

    return filled === bytes.length ? bytes : bytes.subarray(0, filled);
  }

  /**
   * Synchronous: it only copies to the page cache, which is cheaper than a trip to the thread pool.
   */
  write(writes: readonly Write[]): void {
    for (const { offset, bytes } of writes) {
      let written = 0;

      while (written < bytes.length) {
        const rest = bytes.length - written;
        written += fs.writeSync(this.descriptor, bytes, written, rest, offset + written);
      }
    }
  }

  flushNow(): void {
    fs.fsyncSync(this.descriptor);
  }

  /**
   * Flushes never overlap. The kernel reports a failed write-back to only one `fdatasync`, so a
   * concurrent flush could succeed, and get the write acknowledged, before the failure was seen.
   */
  flush(done: () => void): void {
    this.waiting.push(done);
    this.proceed();
  }

  close(): void {
    this.closing = true;
    this.proceed();
  }

  private allocate(offset: number, length: number): Buffer {
    // The length may come from a damaged record, so it is not trusted to size a large buffer.
    const available = length > MiB ? fs.fstatSync(this.descriptor).size - offset : length;

    // Not from Node's shared buffer pool: one cached block would keep a whole slab of it alive.
    return Buffer.allocUnsafeSlow(Math.max(0, Math.min(length, available)));
  }

  private proceed(): void {
    if (this.flushing) {
      return;
    }

    if (this.waiting.length > 0) {
      this.startFlush();
    } else if (this.closing) {
      // Closing a removed file frees its blocks, which is slow. No data depends on the outcome.
      fs.close(this.descriptor, () => {});
    }
  }

  private startFlush(): void {
    const covered = this.waiting;

    this.waiting = [];
    this.flushing = true;

    fs.fdatasync(this.descriptor, (error) => {
      if (error) {
        throw cannot(`flush ${this.path}`, error);
      }

      this.flushing = false;
      this.proceed();

      for (const done of covered) {
        done();
      }
    });
  }
}

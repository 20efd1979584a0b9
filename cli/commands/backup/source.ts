/** Where a backup is read from: a file, standard input, a named pipe or a device. */

import { createReadStream, fstatSync, type Stats, statSync } from 'node:fs';
import type { Progress } from '../../output/progress.ts';
import { explained } from './file.ts';

const readBytes = 1024 * 1024;

export class BackupSource {
  /** As the user gave it. */
  readonly path: string;
  readonly name: string;
  readonly isStandardInput: boolean;
  readonly #stats: Stats;

  /** Checks, before any transfer, that there is something to read. */
  constructor(path: string) {
    this.path = path;
    this.isStandardInput = path === '-' || path === '/dev/stdin';
    this.name = this.isStandardInput ? 'standard input' : path;

    try {
      this.#stats = this.isStandardInput ? fstatSync(0) : statSync(path);
    } catch (error) {
      throw explained(error, `read ${this.name}`);
    }

    if (this.#stats.isDirectory()) {
      throw new Error(`${this.name} is a folder. Name the backup's file`);
    }

    if (this.isStandardInput && process.stdin.isTTY) {
      throw new Error('A backup cannot come from a terminal. Pipe it in, or name a file');
    }
  }

  get canBeReadTwice(): boolean {
    return this.#stats.isFile() && !this.isStandardInput;
  }

  async *read(progress: Progress): AsyncGenerator<Buffer, void> {
    const totalBytes = this.#stats.isFile() ? this.#stats.size : undefined;
    let doneBytes = 0;

    try {
      for await (const chunk of this.isStandardInput
        ? process.stdin
        : createReadStream(this.path, { highWaterMark: readBytes })) {
        yield chunk;
        doneBytes += chunk.length;
        progress.show(doneBytes, totalBytes);
      }
    } catch (error) {
      throw explained(error, `read ${this.name}`);
    }
  }

  /** A pipe whose writer has stalled would keep this process alive after a refusal. */
  close(): void {
    if (this.isStandardInput) {
      process.stdin.destroy();
    }
  }
}

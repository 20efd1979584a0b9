import type { Writable } from 'node:stream';
import { formatBytes } from './print.ts';

const barCharacters = 24;
const redrawMs = 100;
const clearLine = '\r\x1b[K';

/** A bar for a transfer. It is drawn only on a terminal, so logs and pipes stay clean. */
export class Progress {
  readonly #label: string;
  readonly #output: Writable & { readonly isTTY?: boolean };
  #drawnAt: number | undefined;

  constructor(label: string, output: Writable & { readonly isTTY?: boolean } = process.stderr) {
    this.#label = label;
    this.#output = output;
  }

  /** The size of what comes through a pipe is unknown. */
  show(doneBytes: number, totalBytes = Infinity): void {
    const now = performance.now();
    const share = doneBytes < totalBytes ? doneBytes / totalBytes : 1;
    const isDue = share === 1 || this.#drawnAt === undefined || now - this.#drawnAt >= redrawMs;

    if (!this.#output.isTTY || !isDue) {
      return;
    }

    const bar = '#'.repeat(Math.floor(share * barCharacters)).padEnd(barCharacters, '-');
    const figures = `${Math.floor(100 * share)}% of ${formatBytes(totalBytes)}`;
    const text = totalBytes === Infinity ? formatBytes(doneBytes) : `[${bar}] ${figures}`;

    this.#drawnAt = now;
    this.#output.write(`${clearLine}${this.#label} ${text}`);
  }

  clear(): void {
    if (this.#drawnAt !== undefined) {
      this.#output.write(clearLine);
    }
  }
}

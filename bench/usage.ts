/** What processes use, from Linux's `/proc`. Elsewhere, every figure is NaN. */

import { readFileSync } from 'node:fs';

const sampleMs = 100;
/** The unit of the times in `/proc`, on every architecture. */
const secondsPerTick = 0.01;

interface Memory {
  /** The heap, buffers and stacks: what a memory limit cannot reclaim. */
  readonly anonymousBytes: number;
  /** Resident pages of files, the program's own included. */
  readonly mappedBytes: number;
}

function memoryOf(pid: number): Memory {
  const status = read(`/proc/${pid}/status`);
  const bytesOf = (field: string): number =>
    1024 * Number(new RegExp(`^${field}:\\s+(\\d+)`, 'm').exec(status)?.[1]);

  return { anonymousBytes: bytesOf('RssAnon'), mappedBytes: bytesOf('RssFile') };
}

/** User and system CPU time of all of a process's threads. */
export function cpuSecondsOf(pid: number): number {
  const fields = read(`/proc/${pid}/stat`).split(') ').at(-1)?.split(' ') ?? [];

  return (Number(fields[11]) + Number(fields[12])) * secondsPerTick;
}

export interface Usage extends Memory {
  readonly cpuSeconds: number;
}

/** Watches processes from now on. CPU time is their sum, and memory the most that any one had. */
export class UsageMeter {
  readonly #pids: readonly number[];
  readonly #cpuSecondsBefore: number;
  readonly #timer = setInterval(() => this.#sample(), sampleMs).unref();
  #anonymousBytes = 0;
  #mappedBytes = 0;

  constructor(pids: readonly number[]) {
    this.#pids = pids;
    this.#cpuSecondsBefore = this.#cpuSeconds();
  }

  stop(): Usage {
    clearInterval(this.#timer);
    this.#sample();

    return {
      cpuSeconds: this.#cpuSeconds() - this.#cpuSecondsBefore,
      anonymousBytes: this.#anonymousBytes,
      mappedBytes: this.#mappedBytes,
    };
  }

  #cpuSeconds(): number {
    return this.#pids.reduce((sum, pid) => sum + cpuSecondsOf(pid), 0);
  }

  #sample(): void {
    for (const { anonymousBytes, mappedBytes } of this.#pids.map(memoryOf)) {
      this.#anonymousBytes = Math.max(this.#anonymousBytes, anonymousBytes);
      this.#mappedBytes = Math.max(this.#mappedBytes, mappedBytes);
    }
  }
}

function read(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

import { readdirSync, renameSync, writeFileSync } from 'node:fs';

const libraries = '/usr/lib';

/** The clock that a process sees, controlled through libfaketime. */
export class FakeTimeClock {
  /**
   * The speed of all the process's clocks and timers, from its next start. `jump` has no effect
   * while this is not 1.
   */
  rate = 1;

  readonly #path: string;

  constructor(path: string) {
    this.#path = path;
    this.jump(0);
  }

  /** Offsets the process's wall clock from the true time. Takes effect within a second. */
  jump(offsetSeconds: number): void {
    writeFileSync(`${this.#path}.next`, `${offsetSeconds < 0 ? '' : '+'}${offsetSeconds}`);
    renameSync(`${this.#path}.next`, this.#path);
  }

  /** For `env`, so that only the last program of a command has them. */
  get variables(): string[] {
    const system = readdirSync(libraries).find((name) => name.endsWith('-linux-gnu'));
    const jumping = [
      `FAKETIME_TIMESTAMP_FILE=${this.#path}`,
      'FAKETIME_CACHE_DURATION=1',
      'FAKETIME_DONT_FAKE_MONOTONIC=1',
    ];

    return [
      `LD_PRELOAD=${libraries}/${system}/faketime/libfaketimeMT.so.1`,
      ...(this.rate === 1 ? jumping : [`FAKETIME=+0 x${this.rate}`]),
    ];
  }
}

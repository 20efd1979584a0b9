import { expect } from 'vitest';
import { eventually } from '../../platform/testing/setup.ts';
import { addOf, commit, get } from './data.ts';
import type { Sidecar } from './sidecar.ts';

const key = 'counter';
const writersEach = 4;

/** Keeps adding one to a counter. A lost commit leaves it too low, and a repeated one too high. */
export class CounterLoad {
  private readonly sums: number[] = [];
  private readonly writers: Promise<unknown>;
  private isStopped = false;

  constructor(through: readonly Sidecar[]) {
    const lanes = through.flatMap((sidecar) => Array<Sidecar>(writersEach).fill(sidecar));

    this.writers = Promise.all(lanes.map((sidecar) => this.write(sidecar)));
  }

  /** Waits for more commits than were in flight. */
  async progress(): Promise<void> {
    const wanted = this.sums.length + 50;

    await eventually(() => expect(this.sums.length).toBeGreaterThanOrEqual(wanted));
  }

  /** Stops, and checks that each acknowledged commit took effect once, on each of these. */
  async verify(on: readonly Sidecar[]): Promise<void> {
    this.isStopped = true;
    await this.writers;

    const sorted = this.sums.toSorted((one, other) => one - other);

    expect(sorted).toEqual(sorted.map((_, index) => index + 1));

    for (const sidecar of on) {
      expect(await eventually(() => get(sidecar, key))).toBe(String(sorted.length));
    }
  }

  private async write(sidecar: Sidecar): Promise<void> {
    while (!this.isStopped) {
      const { sums } = await commit(sidecar, { mutations: [addOf(key, 1)] });

      this.sums.push(Number(sums[0]));
    }
  }
}

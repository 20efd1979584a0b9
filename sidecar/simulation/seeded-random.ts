import { defined } from '../base/assert.ts';
import type { Random } from '../base/environment.ts';

/** The only source of randomness in a run: the sfc32 generator, and distributions over it. */
export class SeededRandom implements Random {
  private first = 0x9e3779b9;
  private second = 0x243f6a88;
  private third: number;
  private counter = 1;

  constructor(seed: number) {
    this.third = seed;

    // Discard the first outputs, which are similar for seeds that are close together.
    for (let round = 0; round < 16; round += 1) {
      this.next();
    }
  }

  fraction(): number {
    return this.next() / 2 ** 32;
  }

  id(): string {
    return [this.next(), this.next()].map((half) => half.toString(16).padStart(8, '0')).join('');
  }

  happens(probability: number): boolean {
    return this.fraction() < probability;
  }

  /** Both bounds are included. */
  integer(least: number, most: number): number {
    return least + Math.floor(this.fraction() * (most - least + 1));
  }

  /** Each order of magnitude between the bounds is as likely as any other. */
  logUniform(least: number, most: number): number {
    return least * (most / least) ** this.fraction();
  }

  /** Exponentially distributed: mostly short, and occasionally far above the mean. */
  delay(meanMs: number): number {
    return -meanMs * Math.log(1 - this.fraction());
  }

  pick<Item>(items: readonly Item[]): Item {
    return defined(items[this.integer(0, items.length - 1)], 'there is something to pick');
  }

  /** A random subset, which includes each item with the given probability. */
  some<Item>(items: readonly Item[], probability: number): Item[] {
    return items.filter(() => this.happens(probability));
  }

  shuffle<Item>(items: readonly Item[]): Item[] {
    return items
      .map((item) => ({ item, rank: this.next() }))
      .sort((left, right) => left.rank - right.rank)
      .map(({ item }) => item);
  }

  /** Calls `make` a random number of times, from `least` to `most`, and returns the results. */
  several<Item>(least: number, most: number, make: () => Item): Item[] {
    return Array.from({ length: this.integer(least, most) }, make);
  }

  private next(): number {
    const result = (this.first + this.second + this.counter) | 0;

    this.counter = (this.counter + 1) | 0;
    this.first = this.second ^ (this.second >>> 9);
    this.second = (this.third + (this.third << 3)) | 0;
    this.third = (((this.third << 21) | (this.third >>> 11)) + result) | 0;

    return result >>> 0;
  }
}

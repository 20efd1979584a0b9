/**
 * A slab: an array with a free list, for values that are added and removed by the hundred thousand
 * a second. Each value gets a small index, which is reused once free. A `Map` would cost more than
 * the rest of a read.
 */
export class Slots<Value> {
  #values: (Value | undefined)[] = [];
  #free: number[] = [];

  get size(): number {
    return this.#values.length - this.#free.length;
  }

  add(value: Value): number {
    const slot = this.#free.pop() ?? this.#values.length;

    this.#values[slot] = value;

    return slot;
  }

  at(slot: number): Value | undefined {
    return this.#values[slot];
  }

  /** The slot must be in use. */
  delete(slot: number): void {
    this.#values[slot] = undefined;
    this.#free.push(slot);
  }

  values(): Value[] {
    return this.#values.filter((value) => value !== undefined);
  }

  /** Frees the memory left by a burst. Call only when empty. */
  shrink(): void {
    this.#values = [];
    this.#free = [];
  }
}

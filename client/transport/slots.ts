/**
 * A set whose members come and go by the hundred thousand a second. Each gets a small number, which
 * is given out again once it is free. A `Map` would cost more than all else in a read.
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

  /** For a slot that is in use. */
  delete(slot: number): void {
    this.#values[slot] = undefined;
    this.#free.push(slot);
  }

  values(): Value[] {
    return this.#values.filter((value) => value !== undefined);
  }

  /** Gives back the memory of a burst. Only for when it is empty. */
  shrink(): void {
    this.#values = [];
    this.#free = [];
  }
}

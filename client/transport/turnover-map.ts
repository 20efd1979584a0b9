const minDeletesPerRenewal = 1024;

/**
 * A map for entries that come and go by the hundred thousand a second.
 *
 * V8 links each table that a `Map` outgrows to its successor. Once one of them is in the old
 * generation, that chain keeps every later entry alive until a full collection, at a cost in time
 * and long pauses. Starting a new `Map` now and then cuts the chain.
 */
export class TurnoverMap<Value> {
  #entries = new Map<number, Value>();
  #deletes = 0;

  get size(): number {
    return this.#entries.size;
  }

  has(key: number): boolean {
    return this.#entries.has(key);
  }

  get(key: number): Value | undefined {
    return this.#entries.get(key);
  }

  set(key: number, value: Value): void {
    this.#entries.set(key, value);
  }

  delete(key: number): boolean {
    if (!this.#entries.delete(key)) {
      return false;
    }

    this.#deletes += 1;

    if (this.#deletes > minDeletesPerRenewal + 4 * this.#entries.size) {
      this.#entries = new Map(this.#entries);
      this.#deletes = 0;
    }

    return true;
  }

  /** In the order set. A loop over them may delete the entry at hand, and no other. */
  values(): Iterable<Value> {
    return this.#entries.values();
  }
}

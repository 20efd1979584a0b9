/** First in, first out, without the linear cost of `Array.shift` on long arrays. */
export class Queue<Item> {
  private items: (Item | undefined)[] = [];
  private head = 0;

  get length(): number {
    return this.items.length - this.head;
  }

  at(index: number): Item | undefined {
    return index < 0 || index >= this.length ? undefined : this.items[this.head + index];
  }

  push(item: Item): void {
    this.items.push(item);
  }

  insert(index: number, item: Item): void {
    if (index === this.length) {
      this.items.push(item);
    } else {
      this.items.splice(this.head + index, 0, item);
    }
  }

  shift(): Item | undefined {
    if (this.length === 0) {
      return undefined;
    }

    const item = this.items[this.head];
    this.items[this.head] = undefined;
    this.head += 1;

    if (this.head >= 1024 && this.head * 2 >= this.items.length) {
      this.items = this.items.slice(this.head);
      this.head = 0;
    }

    return item;
  }

  /** Keeps the first `length` items. */
  truncate(length: number): void {
    this.items.length = this.head + Math.max(0, Math.min(length, this.length));
  }

  *[Symbol.iterator](): Iterator<Item> {
    for (let index = 0; index < this.length; index += 1) {
      yield this.at(index) as Item;
    }
  }
}

/** The first index below `length` that passes, given that all later ones do; or else `length`. */
export function firstIndexWhere(length: number, passes: (index: number) => boolean): number {
  let low = 0;
  let high = length;

  while (low < high) {
    const middle = (low + high) >>> 1;

    if (passes(middle)) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }

  return low;
}

/** What the objects around a buffer cost. */
const overheadBytes = 384;

/** Empty once the cache has let its value go. */
export class Slot<Value> {
  readonly bytes: number;
  value: Value | undefined;
  wasUsed = false;

  constructor(value: Value, bytes: number) {
    this.value = value;
    this.bytes = bytes;
  }

  use(): Value | undefined {
    this.wasUsed = true;

    return this.value;
  }
}

/**
 * Keeps the guides of files within one budget. Their readers hold the slots, so a hit costs no look-up.
 * The oldest goes first, unless it was used since its last turn.
 */
export class Cache {
  private readonly maxBytes: number;
  /** By the file's name, oldest first. */
  private readonly slots = new Map<string, Slot<unknown>>();
  private bytes = 0;

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  keep<Value>(name: string, value: Value, valueBytes: number): Slot<Value> {
    const slot = new Slot(value, valueBytes + overheadBytes);

    this.drop(name);
    this.slots.set(name, slot);
    this.bytes += slot.bytes;

    while (this.bytes > this.maxBytes) {
      this.visitOldest();
    }

    return slot;
  }

  /** For a file that is gone. Otherwise merges would fill the cache, however small the store. */
  drop(name: string): void {
    const slot = this.slots.get(name);

    if (slot !== undefined) {
      slot.value = undefined;
      this.bytes -= slot.bytes;
      this.slots.delete(name);
    }
  }

  private visitOldest(): void {
    const [name, oldest] = this.slots.entries().next().value as [string, Slot<unknown>];

    if (oldest.wasUsed) {
      oldest.wasUsed = false;
      this.slots.delete(name);
      this.slots.set(name, oldest);
    } else {
      this.drop(name);
    }
  }
}

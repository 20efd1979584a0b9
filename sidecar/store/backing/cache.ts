import { Queue } from '../../base/queue.ts';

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
  private readonly slots = new Queue<Slot<unknown>>();
  private bytes = 0;

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  keep<Value>(value: Value, valueBytes: number): Slot<Value> {
    const slot = new Slot(value, valueBytes + overheadBytes);

    this.slots.push(slot);
    this.bytes += slot.bytes;

    while (this.bytes > this.maxBytes) {
      this.visitOldest();
    }

    return slot;
  }

  private visitOldest(): void {
    const oldest = this.slots.shift() as Slot<unknown>;

    if (oldest.wasUsed) {
      oldest.wasUsed = false;
      this.slots.push(oldest);
    } else {
      oldest.value = undefined;
      this.bytes -= oldest.bytes;
    }
  }
}

import type { Key } from '../../base/key.ts';
import { hashOf } from '../lsm/filter.ts';

/** Stands for "no such write", where the index of a write is expected. */
export const none = -1;

const firstSlots = 16;

/**
 * A memtable's hash index: it finds the writes of a key in an append-only list of keys. It indexes
 * new keys only on a look-up, so a write that is never read costs nothing here.
 *
 * A `Map` would compare each key in a bucket, with a cache miss for each. This open-addressed table
 * stores the hashes in its slots, so it touches only the key that is sought.
 */
export class KeyIndex {
  private readonly keys: readonly Key[];
  private readonly seed: number;
  /** For each write, the index of the previous write of the same key. */
  private readonly older: number[] = [];
  /**
   * Each slot is two numbers: a hash, and a write's index plus one, so that zero means empty. At
   * most half of the slots are used.
   */
  private slots = new Int32Array(2 * firstSlots);
  private usedSlots = 0;

  /** Whoever chooses the keys must not know the seed, or they could make them all collide. */
  constructor(keys: readonly Key[], seed: number) {
    this.keys = keys;
    this.seed = seed;
  }

  lastWriteOf(key: Key): number {
    while (this.older.length < this.keys.length) {
      this.add(this.older.length);
    }

    return (this.slots[this.slotOf(key, hashOf(key, this.seed)) + 1] as number) - 1;
  }

  /** The previous write of the same key. `write` must have come from this index. */
  writeBefore(write: number): number {
    return this.older[write] as number;
  }

  private add(write: number): void {
    const { slots } = this;
    const key = this.keys[write] as Key;
    const hash = hashOf(key, this.seed);
    const slot = this.slotOf(key, hash);
    const before = (slots[slot + 1] as number) - 1;

    this.older.push(before);
    slots[slot] = hash;
    slots[slot + 1] = write + 1;

    if (before === none && 4 * ++this.usedSlots > slots.length) {
      this.grow();
    }
  }

  /** The key's slot, or else where it would go. With no key, the hash's first empty slot. */
  private slotOf(key: Key | undefined, hash: number): number {
    const { slots, keys } = this;
    const mask = slots.length - 1;
    let slot = (hash << 1) & mask;

    while (
      slots[slot + 1] !== 0 &&
      !(slots[slot] === hash && keys[(slots[slot + 1] as number) - 1] === key)
    ) {
      slot = (slot + 2) & mask;
    }

    return slot;
  }

  private grow(): void {
    const old = this.slots;

    this.slots = new Int32Array(2 * old.length);

    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] !== 0) {
        const to = this.slotOf(undefined, old[from] as number);

        this.slots[to] = old[from] as number;
        this.slots[to + 1] = old[from + 1] as number;
      }
    }
  }
}

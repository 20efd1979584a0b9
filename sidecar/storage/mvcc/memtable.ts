import type { Key } from '../../base/environment.ts';
import { firstIndexWhere } from '../../base/queue.ts';
import type { Override, Range } from '../lsm/pairs.ts';
import { type PairSource, StoredPair } from '../lsm/stored-pair.ts';
import { Arena } from './arena.ts';
import { KeyIndex, none } from './key-index.ts';
import { lastOfEachKey } from './key-order.ts';
import { OrderedMap } from './ordered-map.ts';
import type { Slabs } from './slabs.ts';

/** What a write costs in memory beyond its key and value. */
const writeOverheadBytes = 80;

/** A snapshot that has every write. */
export const latest: number = Number.POSITIVE_INFINITY;

/**
 * Every write to one space between two checkpoints, in order. They lie in columns, so that none is
 * an object of its own, and are indexed only once they are read, so a plain write searches nothing.
 */
export class Memtable {
  bytes = 0;

  private readonly keys: Key[] = [];
  private readonly revisions: number[] = [];
  private readonly addresses: number[] = [];
  private readonly arena: Arena;
  private readonly index: KeyIndex;
  /** The keys of the first so many writes, for ranges. */
  private readonly ordered = new OrderedMap<null>();
  private orderedWrites = 0;
  /** Whoever made it is the first. */
  private holders = 1;

  constructor(slabs: Slabs, hashSeed: number) {
    this.index = new KeyIndex(this.keys, hashSeed);
    this.arena = new Arena(slabs);
  }

  get lastRevision(): number {
    return this.revisions[this.revisions.length - 1] ?? 0;
  }

  /** Each call needs one of `release`. */
  hold(): void {
    this.holders += 1;
  }

  /** Once the last holder has let go, its memory goes to later writes. */
  release(): void {
    this.holders -= 1;

    if (this.holders === 0) {
      this.arena.free();
    }
  }

  /** No value means delete. Returns the memory that it took. */
  write(key: Key, value: Uint8Array | undefined, revision: number): number {
    const bytes = writeOverheadBytes + 2 * key.length + (value?.length ?? 0);

    this.keys.push(key);
    this.revisions.push(revision);
    this.addresses.push(this.arena.add(key, revision, value));
    this.bytes += bytes;

    return bytes;
  }

  /** Null is a delete. Undefined if the key had not been written here by the snapshot. */
  get(key: Key, snapshot: number): Buffer | null | undefined {
    const write = this.lastWriteBy(key, snapshot);

    return write === none ? undefined : this.recordOf(write);
  }

  hasChanged(key: Key, snapshot: number): boolean {
    const write = this.lastRevision > snapshot ? this.index.lastWriteOf(key) : none;

    return write !== none && (this.revisions[write] as number) > snapshot;
  }

  keysChangedAfter(snapshot: number): Key[] {
    const { keys, revisions } = this;

    return keys.slice(firstIndexWhere(keys.length, (at) => (revisions[at] as number) > snapshot));
  }

  *range(range: Range, reverse: boolean, snapshot: number): Generator<Override, void> {
    const { keys, ordered } = this;

    for (; this.orderedWrites < keys.length; this.orderedWrites += 1) {
      ordered.set(keys[this.orderedWrites] as Key, null);
    }

    for (const [key] of ordered.range(range, reverse)) {
      const write = this.lastWriteBy(key, snapshot);

      if (write !== none) {
        yield [key, this.recordOf(write)];
      }
    }
  }

  /** The last write of each key, in ascending order of keys. */
  sorted(): PairSource {
    const { arena, addresses } = this;
    const writes = lastOfEachKey(this.keys);
    const pair = new StoredPair();
    let at = 0;

    return () =>
      at < writes.length
        ? arena.point(pair, addresses[writes[at++] as number] as number)
        : undefined;
  }

  private lastWriteBy(key: Key, snapshot: number): number {
    let write = this.keys.length === 0 ? none : this.index.lastWriteOf(key);

    while (write !== none && (this.revisions[write] as number) > snapshot) {
      write = this.index.writeBefore(write);
    }

    return write;
  }

  private recordOf(write: number): Buffer | null {
    return this.arena.recordAt(this.addresses[write] as number);
  }
}

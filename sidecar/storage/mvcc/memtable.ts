import type { Key } from '../../base/key.ts';
import { firstIndexWhere } from '../../base/queue.ts';
import type { Override, Range } from '../lsm/pairs.ts';
import { type PairSource, StoredPair } from '../lsm/stored-pair.ts';
import { Arena } from './arena.ts';
import { KeyIndex, none } from './key-index.ts';
import { lastOfEachKey } from './key-order.ts';
import { OrderedMap } from './ordered-map.ts';
import type { SlabPool } from './slab-pool.ts';

/** What a write costs in memory beyond its key and value. */
const writeOverheadBytes = 80;

/** The snapshot revision that sees every write. */
export const latest: number = Number.POSITIVE_INFINITY;

/**
 * Every write to one column family between two checkpoints, in revision order. Writes are kept in
 * parallel arrays, so that none is an object of its own, and are indexed only when a read needs it,
 * so a write does no search.
 */
export class Memtable {
  bytes = 0;

  private readonly keys: Key[] = [];
  private readonly revisions: number[] = [];
  private readonly addresses: number[] = [];
  private readonly arena: Arena;
  private readonly index: KeyIndex;
  /** The keys of the first `orderedWrites` writes, sorted for range scans. */
  private readonly ordered = new OrderedMap<null>();
  private orderedWrites = 0;
  /** A reference count. The creator holds the first reference. */
  private references = 1;

  constructor(slabs: SlabPool, hashSeed: number) {
    this.index = new KeyIndex(this.keys, hashSeed);
    this.arena = new Arena(slabs);
  }

  get lastRevision(): number {
    return this.revisions[this.revisions.length - 1] ?? 0;
  }

  /** Takes a reference. Each call must be matched by a call of `release`. */
  hold(): void {
    this.references += 1;
  }

  /** Drops a reference. After the last one, the memory is reused for later writes. */
  release(): void {
    this.references -= 1;

    if (this.references === 0) {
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

  /** Null is a tombstone. Undefined if this memtable has no write of the key as of the snapshot. */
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

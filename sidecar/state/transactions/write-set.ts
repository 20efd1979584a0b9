import type { Key } from '../../base/key.ts';
import { OrderedMap } from '../../storage/mvcc/ordered-map.ts';
import type { Range } from '../../storage/mvcc/ranges.ts';

/** Up to this many keys, searching the list is quicker than making an index. */
const maxUnindexed = 8;

export interface KeyWrite {
  readonly key: Key;
  /** Null is a delete. */
  value: Buffer | null;
}

/** What one transaction writes: the last value of each key. */
export class WriteSet {
  /** In the order in which each key was first written. */
  readonly list: KeyWrite[] = [];

  private index: OrderedMap<KeyWrite> | undefined;

  get(key: Key): Buffer | null | undefined {
    return this.find(key)?.value;
  }

  set(key: Key, value: Buffer | null): void {
    const earlier = this.find(key);

    if (earlier === undefined) {
      const write = { key, value };

      this.list.push(write);
      this.index?.set(key, write);
    } else {
      earlier.value = value;
    }
  }

  *within(range: Range): Generator<[Key, Buffer | null]> {
    for (const [key, { value }] of this.indexed().range(range, false)) {
      yield [key, value];
    }
  }

  private find(key: Key): KeyWrite | undefined {
    return this.list.length > maxUnindexed
      ? this.indexed().get(key)
      : this.list.find((write) => write.key === key);
  }

  private indexed(): OrderedMap<KeyWrite> {
    if (this.index === undefined) {
      this.index = new OrderedMap();

      for (const write of this.list) {
        this.index.set(write.key, write);
      }
    }

    return this.index;
  }
}

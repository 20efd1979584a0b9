import type { Key } from '../base/environment.ts';
import { firstIndexWhere, Queue } from '../base/queue.ts';
import { OrderedMap, type Override } from './ordered-map.ts';
import type { Range } from './ranges.ts';
import { entryOverheadBytes } from './table.ts';

interface Overwrite {
  readonly key: Key;
  readonly revision: number;
  /** Null if the key did not exist. */
  readonly before: Buffer | null;
  older: Overwrite | undefined;
  newer: Overwrite | undefined;
}

/**
 * What recent commits have overwritten, so that recent snapshots can be read without holding a
 * reader open on the backing. How far back it goes is a local matter, and no verdict depends on it.
 */
export class History {
  private readonly maxBytes: number;
  private readonly newest = new OrderedMap<Overwrite>();
  private readonly inOrder = new Queue<Overwrite>();
  private oldestSnapshot: number;
  private bytes = 0;

  constructor(revision: number, maxBytes: number) {
    this.oldestSnapshot = revision;
    this.maxBytes = maxBytes;
  }

  covers(snapshot: number): boolean {
    return snapshot >= this.oldestSnapshot;
  }

  record(key: Key, revision: number, before: Buffer | undefined): void {
    const older = this.newest.get(key);
    const overwrite = { key, revision, before: before ?? null, older, newer: undefined };

    if (older !== undefined) {
      older.newer = overwrite;
    }

    this.newest.set(key, overwrite);
    this.inOrder.push(overwrite);
    this.bytes += sizeOf(overwrite);

    while (this.bytes > this.maxBytes) {
      this.dropOldest();
    }
  }

  /** Lets go of the snapshots before this one. */
  expireBefore(snapshot: number): void {
    while ((this.inOrder.at(0)?.revision ?? Infinity) <= snapshot) {
      this.dropOldest();
    }
  }

  /** What the key held at the snapshot. Undefined if it has not changed since. */
  at(key: Key, snapshot: number): Buffer | null | undefined {
    return firstAfter(this.newest.get(key), snapshot)?.before;
  }

  hasChanged(key: Key, snapshot: number): boolean {
    return (this.newest.get(key)?.revision ?? 0) > snapshot;
  }

  /** `at`, for every key in a range that has changed. */
  *range(range: Range, snapshot: number, reverse: boolean): Generator<Override> {
    if ((this.inOrder.at(this.inOrder.length - 1)?.revision ?? 0) <= snapshot) {
      return;
    }

    for (const [key, newest] of this.newest.range(range, reverse)) {
      const overwrite = firstAfter(newest, snapshot);

      if (overwrite !== undefined) {
        yield [key, overwrite.before];
      }
    }
  }

  /** In the order in which they changed. */
  *keysChangedAfter(snapshot: number): Generator<Key> {
    const { inOrder } = this;
    const at = (index: number): Overwrite => inOrder.at(index) as Overwrite;
    const first = firstIndexWhere(inOrder.length, (index) => at(index).revision > snapshot);

    for (let index = first; index < inOrder.length; index += 1) {
      yield at(index).key;
    }
  }

  private dropOldest(): void {
    const oldest = this.inOrder.shift() as Overwrite;

    if (oldest.newer === undefined) {
      this.newest.delete(oldest.key);
    } else {
      oldest.newer.older = undefined;
    }

    this.bytes -= sizeOf(oldest);
    this.oldestSnapshot = oldest.revision;
  }
}

function firstAfter(newest: Overwrite | undefined, snapshot: number): Overwrite | undefined {
  let first: Overwrite | undefined;

  for (let next = newest; next !== undefined && next.revision > snapshot; next = next.older) {
    first = next;
  }

  return first;
}

function sizeOf({ key, before }: Overwrite): number {
  return entryOverheadBytes + key.length + (before?.length ?? 0);
}

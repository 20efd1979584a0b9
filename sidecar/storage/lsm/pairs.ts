import type { Key } from '../../base/key.ts';

/** The keys with `start <= key < end`. */
export interface Range {
  readonly start: Key;
  readonly end: Key;
}

export type Pair = readonly [key: Key, record: Buffer];

/** A key's record in one layer: a memtable, a run or an overlay. Null is a tombstone. */
export type Override = readonly [key: Key, record: Buffer | null];

/** Corruption: the store's files do not hold what was written to them. */
export class StoreDamage extends Error {}

/** The least key above this one. */
export function successor(key: Key): Key {
  return `${key}\x00`;
}

interface Cursor {
  readonly rest: Iterator<Override>;
  at: Override;
}

/**
 * A merging iterator over layers that are sorted in the same direction. Where several have a key,
 * the first layer wins.
 */
export function* overlay(
  layers: readonly Iterable<Override>[],
  reverse: boolean,
): Generator<Override, void> {
  const cursors: Cursor[] = [];

  for (const layer of layers) {
    const rest = layer[Symbol.iterator]();
    const first = rest.next();

    if (!first.done) {
      cursors.push({ rest, at: first.value });
    }
  }

  while (cursors.length > 0) {
    const next = nextInOrder(cursors, reverse);

    yield next;
    advancePast(cursors, next[0]);
  }
}

export function* withoutHidden(overrides: Iterable<Override>): Generator<Pair, void> {
  for (const override of overrides) {
    if (override[1] !== null) {
      yield override as Pair;
    }
  }
}

function nextInOrder(cursors: readonly Cursor[], reverse: boolean): Override {
  let best = (cursors[0] as Cursor).at;

  for (let index = 1; index < cursors.length; index += 1) {
    const { at } = cursors[index] as Cursor;

    if (reverse ? at[0] > best[0] : at[0] < best[0]) {
      best = at;
    }
  }

  return best;
}

function advancePast(cursors: Cursor[], key: Key): void {
  for (let index = cursors.length - 1; index >= 0; index -= 1) {
    const cursor = cursors[index] as Cursor;

    if (cursor.at[0] === key) {
      const next = cursor.rest.next();

      if (next.done) {
        cursors.splice(index, 1);
      } else {
        cursor.at = next.value;
      }
    }
  }
}

import type { BackingReader, Key, Pair } from '../base/environment.ts';
import { OrderedMap, type Override, overlay } from './ordered-map.ts';
import type { Range } from './ranges.ts';
import { encodeRecord, isSound, rehash, type Space, StoreDamage } from './record.ts';

/** What a map entry and a buffer cost beyond their bytes. */
export const entryOverheadBytes = 160;

/** Shared by all the tables of a store. */
export interface Totals {
  hash: number;
  unsavedBytes: number;
}

/** The latest records of one space: those not yet checkpointed, over those in the backing. */
export class Table {
  readonly space: Space;
  readonly unsaved: OrderedMap<Buffer | null> = new OrderedMap();

  private readonly backing: BackingReader;
  private readonly totals: Totals;

  constructor(space: Space, backing: BackingReader, totals: Totals) {
    this.space = space;
    this.backing = backing;
    this.totals = totals;
  }

  get(key: Key): Buffer | undefined {
    const unsaved = this.unsaved.get(key);

    if (unsaved !== undefined) {
      return unsaved ?? undefined;
    }

    let record: Buffer | undefined;

    try {
      record = this.backing.get(this.space + key);
    } catch (error) {
      throw new StoreDamage(`it cannot be read (${error})`);
    }

    return record && this.checked(key, record);
  }

  range(range: Range, reverse = false): Iterable<Pair> {
    return overlay(
      this.unsaved.range(range, reverse),
      this.saved(this.backing, range, reverse),
      reverse,
    );
  }

  /** Reads a backing alone, which may be a pinned one. */
  *saved(backing: BackingReader, { start, end }: Range, reverse: boolean): Generator<Pair> {
    if (start >= end) {
      return;
    }

    try {
      for (const [prefixed, record] of backing.range(
        this.space + start,
        this.space + end,
        reverse,
      )) {
        const key = prefixed.slice(1);

        yield [key, this.checked(key, record)];
      }
    } catch (error) {
      throw error instanceof StoreDamage ? error : new StoreDamage(`it cannot be read (${error})`);
    }
  }

  put(key: Key, content: Uint8Array): void {
    this.replace(key, this.get(key), encodeRecord(this.space, key, 0, content));
  }

  delete(key: Key): void {
    this.replace(key, this.get(key), undefined);
  }

  /** For a caller that already holds the present record. */
  replace(key: Key, present: Buffer | undefined, next: Buffer | undefined): void {
    if (present !== undefined || next !== undefined) {
      this.totals.hash = rehash(this.totals.hash, present, next);
      this.totals.unsavedBytes += entryOverheadBytes + key.length + (next?.length ?? 0);
      this.unsaved.set(key, next ?? null);
    }
  }

  /** Drops from memory what the backing now holds, unless it has changed again since. */
  forget(saved: readonly Override[]): void {
    for (const [key, record] of saved) {
      if (this.unsaved.get(key) === record) {
        this.unsaved.delete(key);
      }
    }
  }

  private checked(key: Key, record: Buffer): Buffer {
    if (!isSound(this.space, key, record)) {
      throw new StoreDamage('a record fails its checksum');
    }

    return record;
  }
}

import type { Disk, Key } from '../../base/environment.ts';
import { UnreadableError } from '../../base/failure.ts';
import { KiB } from '../../base/limits.ts';
import type { Block } from './block.ts';
import type { BlockCache, Shelf } from './block-cache.ts';
import type { Cache, Slot } from './cache.ts';
import { checkFile, Guide, type Summary } from './file-format.ts';
import { mayHold } from './filter.ts';
import type { Hints } from './hints.ts';
import { type Override, type Range, StoreDamage } from './pairs.ts';

/** A scan reads twice as much each time, up to this, so a short one reads little. */
export const maxReadAheadBytes = 128 * KiB;

export interface FileAccess {
  readonly disk: Pick<Disk, 'read'>;
  readonly cache: Cache;
  readonly blockCache: BlockCache;
  readonly hints: Hints;
}

interface Opened {
  readonly guide: Guide;
  readonly shelf: Shelf;
}

/** Reads one sorted file. Any read may throw `StoreDamage`. */
export class SortedFile {
  readonly name: string;
  readonly summary: Summary;

  private readonly access: FileAccess;
  private cached: Slot<Opened> | undefined;

  constructor(access: FileAccess, name: string, summary: Summary) {
    this.access = access;
    this.name = name;
    this.summary = summary;
  }

  mayHold(key: Key, hash: number): boolean {
    return key >= this.summary.firstKey && mayHold(this.open().guide.filter, hash);
  }

  /** For a key that is not above the last. Null is a delete. */
  get(key: Key, hash: number): Buffer | null | undefined {
    const opened = this.open();
    const value = this.guess(opened, key, hash) ?? this.search(opened, key, hash);

    return value?.length === 0 ? null : value && Buffer.from(value);
  }

  *range(range: Range, reverse: boolean): Generator<Override, void> {
    const opened = this.open();
    const { guide } = opened;
    const first = guide.index.seek(range.start);
    const last = Math.min(guide.index.seek(range.end), guide.index.length - 1);
    const endsLarge = first <= last && bytesOf(guide, last) > maxReadAheadBytes;

    if (endsLarge && reverse) {
      yield* this.cachedPairs(opened, last, range, reverse);
    }

    for (const block of this.readBlocks(guide, first, last - Number(endsLarge), reverse)) {
      yield* pairsIn(block, range, reverse);
    }

    if (endsLarge && !reverse) {
      yield* this.cachedPairs(opened, last, range, reverse);
    }
  }

  /** Beginning with the one that would have the key. Each may be read over the one before. */
  blocksFrom(key: Key, scratch: Buffer): Iterable<Block> {
    const { guide } = this.open();

    return this.readBlocks(guide, guide.index.seek(key), guide.index.length - 1, false, scratch);
  }

  readChecked(): Buffer {
    const content = this.read(0, this.summary.bytes);

    checkFile(this.summary, content);

    return content;
  }

  private open(): Opened {
    let opened = this.cached?.use();

    if (opened === undefined) {
      const tail = this.read(this.summary.indexOffset, this.summary.bytes);
      const guide = new Guide(this.summary, tail);

      opened = { guide, shelf: new Float64Array(guide.index.length) };
      this.cached = this.access.cache.keep(
        this.name,
        opened,
        tail.length + opened.shelf.byteLength,
      );
    }

    return opened;
  }

  private guess(opened: Opened, key: Key, hash: number): Buffer | undefined {
    const { hints } = this.access;
    const number = hints.blockOf(hash);

    return number < opened.shelf.length
      ? this.cachedBlock(opened, number)?.valueIfAt(hints.indexOf(hash), key)
      : undefined;
  }

  private search(opened: Opened, key: Key, hash: number): Buffer | undefined {
    const number = opened.guide.index.seek(key);
    const block = this.cachedBlock(opened, number) ?? this.loadBlock(opened, number);
    const index = block.seek(key);

    this.access.hints.note(hash, number, index);

    return block.valueIfAt(index, key);
  }

  private cachedBlock({ guide, shelf }: Opened, number: number): Block | undefined {
    return this.access.blockCache.find(shelf, number, bytesOf(guide, number));
  }

  /** Scans keep out of the cache. But each that ends just short of a large value would read all of it. */
  private cachedPairs(opened: Opened, number: number, range: Range, reverse: boolean): Override[] {
    const block = this.cachedBlock(opened, number) ?? this.loadBlock(opened, number);

    return Array.from(pairsIn(block, range, reverse), ([key, value]) => [
      key,
      value && Buffer.from(value),
    ]);
  }

  private loadBlock({ guide, shelf }: Opened, number: number): Block {
    const start = guide.offsetOf(number);
    const end = guide.offsetOf(number + 1);

    return this.access.blockCache.load(shelf, number, end - start, (room) =>
      guide.blockIn(this.read(start, end, room), start, number),
    );
  }

  private *readBlocks(
    guide: Guide,
    first: number,
    last: number,
    reverse: boolean,
    scratch?: Buffer,
  ): Generator<Block> {
    let stretch: Buffer = Buffer.alloc(0);
    let offset = 0;
    let aheadBytes = 0;

    for (let step = 0; step <= last - first; step += 1) {
      const number = reverse ? last - step : first + step;
      const start = guide.offsetOf(number);
      const end = guide.offsetOf(number + 1);

      if (start < offset || end > offset + stretch.length) {
        const stretchEnd = reverse ? end : Math.min(end + aheadBytes, guide.offsetOf(last + 1));

        offset = reverse ? Math.max(start - aheadBytes, guide.offsetOf(first)) : start;
        stretch = this.read(offset, stretchEnd, scratch);
        aheadBytes = Math.min(2 * stretch.length, maxReadAheadBytes);
      }

      yield guide.blockIn(stretch, offset, number);
    }
  }

  private read(start: number, end: number, into?: Buffer): Buffer {
    return readStored(this.access.disk, this.name, start, end - start, into);
  }
}

function bytesOf(guide: Guide, block: number): number {
  return guide.offsetOf(block + 1) - guide.offsetOf(block);
}

function* pairsIn(
  block: Block,
  { start, end }: Range,
  reverse: boolean,
): Generator<Override, void> {
  const from = block.seek(start);
  const to = block.seek(end);

  for (let step = 0; step < to - from; step += 1) {
    const index = reverse ? to - 1 - step : from + step;
    const value = block.valueAt(index);

    yield [block.keyAt(index), value.length === 0 ? null : value];
  }
}

/** A lack of descriptors, say, is no damage: it may strike every member at once. */
export function readStored(
  disk: FileAccess['disk'],
  name: string,
  offset: number,
  length: number,
  into?: Buffer,
): Buffer {
  try {
    return disk.read(name, offset, length, into);
  } catch (error) {
    throw error instanceof UnreadableError ? new StoreDamage(error.message) : error;
  }
}

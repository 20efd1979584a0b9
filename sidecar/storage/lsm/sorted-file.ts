import type { Disk } from '../../base/environment.ts';
import { UnreadableError } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { KiB } from '../../base/limits.ts';
import type { Block } from './block.ts';
import type { BlockCache, BlockPositions } from './block-cache.ts';
import { checkFile, type FileSummary, MetaBlocks } from './file-format.ts';
import { mayHold } from './filter.ts';
import type { LookupHints } from './lookup-hints.ts';
import type { CacheHandle, MetaBlockCache } from './meta-block-cache.ts';
import { type Override, type Range, StoreDamage } from './pairs.ts';

/** A scan doubles its read-ahead with each read, up to this size, so a short scan reads little. */
export const maxReadAheadBytes = 128 * KiB;

export interface FileAccess {
  readonly disk: Pick<Disk, 'read'>;
  readonly metaBlockCache: MetaBlockCache;
  readonly blockCache: BlockCache;
  readonly hints: LookupHints;
}

interface OpenedFile {
  readonly metaBlocks: MetaBlocks;
  readonly positions: BlockPositions;
}

/** Reads one sorted file. Any read may throw `StoreDamage`. */
export class SortedFile {
  readonly name: string;
  readonly summary: FileSummary;

  private readonly access: FileAccess;
  private cached: CacheHandle<OpenedFile> | undefined;

  constructor(access: FileAccess, name: string, summary: FileSummary) {
    this.access = access;
    this.name = name;
    this.summary = summary;
  }

  mayHold(key: Key, hash: number): boolean {
    return key >= this.summary.firstKey && mayHold(this.open().metaBlocks.filter, hash);
  }

  /** `key` must not be above the file's last key. Null is a tombstone, and undefined a miss. */
  get(key: Key, hash: number): Buffer | null | undefined {
    const opened = this.open();
    const value = this.getByHint(opened, key, hash) ?? this.search(opened, key, hash);

    return value?.length === 0 ? null : value && Buffer.from(value);
  }

  *range(range: Range, reverse: boolean): Generator<Override, void> {
    const opened = this.open();
    const { metaBlocks } = opened;
    const first = metaBlocks.index.seek(range.start);
    const last = Math.min(metaBlocks.index.seek(range.end), metaBlocks.index.length - 1);
    const isLastBlockLarge = first <= last && bytesOf(metaBlocks, last) > maxReadAheadBytes;

    if (isLastBlockLarge && reverse) {
      yield* this.cachedPairs(opened, last, range, reverse);
    }

    for (const block of this.readBlocks(
      metaBlocks,
      first,
      last - Number(isLastBlockLarge),
      reverse,
    )) {
      yield* pairsIn(block, range, reverse);
    }

    if (isLastBlockLarge && !reverse) {
      yield* this.cachedPairs(opened, last, range, reverse);
    }
  }

  /** The blocks from the one that would hold `key`. Each may overwrite the last in `scratch`. */
  blocksFrom(key: Key, scratch: Buffer): Iterable<Block> {
    const { metaBlocks } = this.open();

    return this.readBlocks(
      metaBlocks,
      metaBlocks.index.seek(key),
      metaBlocks.index.length - 1,
      false,
      scratch,
    );
  }

  readChecked(): Buffer {
    const content = this.read(0, this.summary.bytes);

    checkFile(this.summary, content);

    return content;
  }

  private open(): OpenedFile {
    let opened = this.cached?.use();

    if (opened === undefined) {
      const tail = this.read(this.summary.indexOffset, this.summary.bytes);
      const metaBlocks = new MetaBlocks(this.summary, tail);

      opened = { metaBlocks, positions: new Float64Array(metaBlocks.index.length) };
      this.cached = this.access.metaBlockCache.keep(
        this.name,
        opened,
        tail.length + opened.positions.byteLength,
      );
    }

    return opened;
  }

  private getByHint(opened: OpenedFile, key: Key, hash: number): Buffer | undefined {
    const { hints } = this.access;
    const number = hints.blockOf(hash);

    return number < opened.positions.length
      ? this.cachedBlock(opened, number)?.valueIfAt(hints.indexOf(hash), key)
      : undefined;
  }

  private search(opened: OpenedFile, key: Key, hash: number): Buffer | undefined {
    const number = opened.metaBlocks.index.seek(key);
    const block = this.cachedBlock(opened, number) ?? this.loadBlock(opened, number);
    const index = block.seek(key);

    this.access.hints.note(hash, number, index);

    return block.valueIfAt(index, key);
  }

  private cachedBlock({ metaBlocks, positions }: OpenedFile, number: number): Block | undefined {
    return this.access.blockCache.find(positions, number, bytesOf(metaBlocks, number));
  }

  /**
   * Scans bypass the block cache, except for a large last block. Otherwise every scan that ends
   * just short of a large value would read that whole value from disk.
   */
  private cachedPairs(
    opened: OpenedFile,
    number: number,
    range: Range,
    reverse: boolean,
  ): Override[] {
    const block = this.cachedBlock(opened, number) ?? this.loadBlock(opened, number);

    return Array.from(pairsIn(block, range, reverse), ([key, value]) => [
      key,
      value && Buffer.from(value),
    ]);
  }

  private loadBlock({ metaBlocks, positions }: OpenedFile, number: number): Block {
    const start = metaBlocks.offsetOf(number);
    const end = metaBlocks.offsetOf(number + 1);

    return this.access.blockCache.load(positions, number, end - start, (room) =>
      metaBlocks.blockIn(this.read(start, end, room), start, number),
    );
  }

  private *readBlocks(
    metaBlocks: MetaBlocks,
    first: number,
    last: number,
    reverse: boolean,
    scratch?: Buffer,
  ): Generator<Block> {
    let extent: Buffer = Buffer.alloc(0);
    let offset = 0;
    let aheadBytes = 0;

    for (let step = 0; step <= last - first; step += 1) {
      const number = reverse ? last - step : first + step;
      const start = metaBlocks.offsetOf(number);
      const end = metaBlocks.offsetOf(number + 1);

      if (start < offset || end > offset + extent.length) {
        const extentEnd = reverse ? end : Math.min(end + aheadBytes, metaBlocks.offsetOf(last + 1));

        offset = reverse ? Math.max(start - aheadBytes, metaBlocks.offsetOf(first)) : start;
        extent = this.read(offset, extentEnd, scratch);
        aheadBytes = Math.min(2 * extent.length, maxReadAheadBytes);
      }

      yield metaBlocks.blockIn(extent, offset, number);
    }
  }

  private read(start: number, end: number, into?: Buffer): Buffer {
    return readStored(this.access.disk, this.name, start, end - start, into);
  }
}

function bytesOf(metaBlocks: MetaBlocks, block: number): number {
  return metaBlocks.offsetOf(block + 1) - metaBlocks.offsetOf(block);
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

/**
 * Only an unreadable medium counts as damage. Other errors, such as running out of file
 * descriptors, may strike every member at once, and must not make them all discard their stores.
 */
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

/**
 * A sorted file (an SSTable) is data blocks, then an index block, then a Bloom filter. It is never
 * changed once written. An empty value is a tombstone: it stands for a delete.
 *
 * The index has each data block's last key, end offset and checksum. The manifest has the checksum
 * of index and filter. So no checksum is stored beside the bytes that it covers, and intact bytes
 * that were written to the wrong place are detected too.
 */

import { crc32 } from '@node-rs/crc32';
import { ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { Block, BlockWriter } from './block.ts';
import { buildFilter, hashOfPair } from './filter.ts';
import { StoreDamage } from './pairs.ts';
import type { StoredPair } from './stored-pair.ts';

const indexValueBytes = 8;

/** What the manifest says of a file. */
export interface FileSummary {
  readonly firstKey: Key;
  readonly lastKey: Key;
  readonly indexOffset: number;
  readonly filterOffset: number;
  readonly bytes: number;
  /** The checksum of the index and the filter. */
  readonly checksum: number;
}

export class FileBuilder {
  private readonly blockBytes: number;
  private readonly output: ByteWriter;
  private readonly blocks: BlockWriter;
  private readonly index = new BlockWriter(new ByteWriter());
  private readonly indexValue = Buffer.alloc(indexValueBytes);
  private readonly hashes: number[] = [];
  private firstKey: Key | undefined;
  private lastKey: Key = '';

  /** `output` must be empty. */
  constructor(output: ByteWriter, blockBytes: number) {
    this.blockBytes = blockBytes;
    this.output = output;
    this.blocks = new BlockWriter(output);
  }

  get bytes(): number {
    return this.output.length;
  }

  /** Pairs must be added in ascending order of keys. */
  add(pair: StoredPair): void {
    this.firstKey ??= pair.key();
    this.hashes.push(hashOfPair(pair));
    this.blocks.copy(pair);

    if (this.blocks.bytes >= this.blockBytes) {
      this.finishBlock();
    }
  }

  /** Undefined if nothing was added. */
  finish(): { content: Buffer; summary: FileSummary } | undefined {
    const { output, firstKey } = this;

    if (firstKey === undefined) {
      return undefined;
    }

    if (this.blocks.bytes > 0) {
      this.finishBlock();
    }

    const indexOffset = output.length;
    output.raw(this.index.finish());

    const filterOffset = output.length;
    output.raw(buildFilter(this.hashes));

    const content = output.finish();
    const checksum = crc32(content.subarray(indexOffset));
    const bytes = content.length;
    const { lastKey } = this;

    return { content, summary: { firstKey, lastKey, indexOffset, filterOffset, bytes, checksum } };
  }

  private finishBlock(): void {
    const content = this.blocks.finish();
    const block = new Block(content);

    this.lastKey = block.keyAt(block.length - 1);
    this.indexValue.writeUInt32BE(this.output.length, 0);
    this.indexValue.writeUInt32BE(crc32(content), 4);
    this.index.add(this.lastKey, this.indexValue);
  }
}

/** A file's index and filter, which suffice to look a key up with at most one disk read. */
export class MetaBlocks {
  readonly index: Block;
  readonly filter: Buffer;

  /** `tail` is the part of the file after the data blocks. */
  constructor({ indexOffset, filterOffset, bytes, checksum }: FileSummary, tail: Buffer) {
    check(tail, bytes - indexOffset, checksum);

    this.index = new Block(tail.subarray(0, filterOffset - indexOffset));
    this.filter = tail.subarray(filterOffset - indexOffset);
  }

  /** Where a data block begins. For one past the last block, where the data blocks end. */
  offsetOf(block: number): number {
    return block === 0 ? 0 : this.index.wordAt(block - 1, 0);
  }

  /** Finds and checks a block in `extent`, a part of the file that begins at `offset`. */
  blockIn(extent: Buffer, offset: number, block: number): Block {
    return new Block(this.bytesIn(extent, offset, block));
  }

  bytesIn(extent: Buffer, offset: number, block: number): Buffer {
    const start = this.offsetOf(block);
    const end = this.offsetOf(block + 1);
    const bytes = extent.subarray(start - offset, end - offset);

    check(bytes, end - start, this.index.wordAt(block, 1));

    return bytes;
  }
}

/** Throws `StoreDamage` unless these are the very bytes that were written. */
export function checkFile(summary: FileSummary, content: Buffer): void {
  const metaBlocks = new MetaBlocks(summary, content.subarray(summary.indexOffset));

  for (let block = 0; block < metaBlocks.index.length; block += 1) {
    metaBlocks.blockIn(content, 0, block);
  }
}

/**
 * Like `checkFile`, for a file from a peer or a backup. It checks the structure too, since a faulty
 * writer can give malformed bytes a valid checksum.
 */
export function checkForeignFile(summary: FileSummary, content: Buffer): void {
  const { indexOffset, filterOffset, bytes, checksum } = summary;
  const tail = content.subarray(indexOffset);

  check(tail, bytes - indexOffset, checksum);
  checkForm(content.subarray(indexOffset, filterOffset), indexValueBytes);

  const metaBlocks = new MetaBlocks(summary, tail);

  for (let block = 0; block < metaBlocks.index.length; block += 1) {
    checkForm(metaBlocks.bytesIn(content, 0, block), 0);
  }
}

function checkForm(block: Buffer, leastValueBytes: number): void {
  if (!Block.isWellFormed(block, leastValueBytes)) {
    throw new StoreDamage('a file is malformed');
  }
}

function check(bytes: Buffer, length: number, checksum: number): void {
  if (bytes.length !== length) {
    throw new StoreDamage('a file is missing, or cut short');
  }

  if (crc32(bytes) !== checksum) {
    throw new StoreDamage('a file fails its checksum');
  }
}

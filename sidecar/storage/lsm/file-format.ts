/**
 * A sorted file is blocks of pairs, then an index, then a filter. It is written once. An empty value
 * stands for a delete.
 *
 * The index is itself a block: it has each block's last key, where it ends, and its checksum. The
 * manifest has the checksum of index and filter. So every byte is vouched for from outside, and
 * sound bytes in the wrong place are found out too.
 */

import { crc32 } from '@node-rs/crc32';
import { ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/environment.ts';
import { Block, BlockWriter } from './block.ts';
import { buildFilter, hashOfPair } from './filter.ts';
import { StoreDamage } from './pairs.ts';
import type { StoredPair } from './stored-pair.ts';

const indexValueBytes = 8;

/** What the manifest says of a file. */
export interface Summary {
  readonly firstKey: Key;
  readonly lastKey: Key;
  readonly indexOffset: number;
  readonly filterOffset: number;
  readonly bytes: number;
  /** Of all that follows the blocks. */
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

  /** `output` is empty. */
  constructor(output: ByteWriter, blockBytes: number) {
    this.blockBytes = blockBytes;
    this.output = output;
    this.blocks = new BlockWriter(output);
  }

  get bytes(): number {
    return this.output.length;
  }

  /** In ascending order of keys. */
  add(pair: StoredPair): void {
    this.firstKey ??= pair.key();
    this.hashes.push(hashOfPair(pair));
    this.blocks.copy(pair);

    if (this.blocks.bytes >= this.blockBytes) {
      this.finishBlock();
    }
  }

  /** Undefined if nothing was added. */
  finish(): { content: Buffer; summary: Summary } | undefined {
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

/** A file's index and filter: all that is needed to find a key with one read, or none. */
export class Guide {
  readonly index: Block;
  readonly filter: Buffer;

  /** `tail` is all that follows the blocks. */
  constructor({ indexOffset, filterOffset, bytes, checksum }: Summary, tail: Buffer) {
    check(tail, bytes - indexOffset, checksum);

    this.index = new Block(tail.subarray(0, filterOffset - indexOffset));
    this.filter = tail.subarray(filterOffset - indexOffset);
  }

  /** Where a block begins. One past the last block is where they all end. */
  offsetOf(block: number): number {
    return block === 0 ? 0 : this.index.wordAt(block - 1, 0);
  }

  /** Finds a block in a stretch of the file that begins at `offset`. */
  blockIn(stretch: Buffer, offset: number, block: number): Block {
    return new Block(this.bytesIn(stretch, offset, block));
  }

  bytesIn(stretch: Buffer, offset: number, block: number): Buffer {
    const start = this.offsetOf(block);
    const end = this.offsetOf(block + 1);
    const bytes = stretch.subarray(start - offset, end - offset);

    check(bytes, end - start, this.index.wordAt(block, 1));

    return bytes;
  }
}

/** Throws `StoreDamage` unless these are the very bytes that were written. */
export function checkFile(summary: Summary, content: Buffer): void {
  const guide = new Guide(summary, content.subarray(summary.indexOffset));

  for (let block = 0; block < guide.index.length; block += 1) {
    guide.blockIn(content, 0, block);
  }
}

/** As `checkFile`, for one from elsewhere, whose checksums say nothing of whoever wrote it. */
export function checkForeignFile(summary: Summary, content: Buffer): void {
  const { indexOffset, filterOffset, bytes, checksum } = summary;
  const tail = content.subarray(indexOffset);

  check(tail, bytes - indexOffset, checksum);
  checkForm(content.subarray(indexOffset, filterOffset), indexValueBytes);

  const guide = new Guide(summary, tail);

  for (let block = 0; block < guide.index.length; block += 1) {
    checkForm(guide.bytesIn(content, 0, block), 0);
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

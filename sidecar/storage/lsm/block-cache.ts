import { MiB } from '../../base/limits.ts';
import { Block } from './block.ts';

/** For each block of one file, its position in the cache's ring. Zero if it was never cached. */
export type BlockPositions = Float64Array;

/** A block may take at most this share of the ring. */
const largestShare = 1 / 8;
/** Within what one buffer can hold, in every version of Node. */
const maxRingBytes = 2048 * MiB;

/**
 * The block cache: the most recently loaded data blocks, in one ring buffer with first-in,
 * first-out eviction. An object for each block would live just long enough to burden the garbage
 * collector. The price is that a popular block is read again each time the ring wraps.
 *
 * A block's bytes are valid only until the next `load`, so callers must copy what they keep.
 */
export class BlockCache {
  private readonly ring: Buffer;
  /**
   * Where the next block goes. It keeps rising when the ring wraps, and starts more than one ring
   * above zero, so that position zero always counts as evicted.
   */
  private position: number;

  constructor(bytes: number) {
    this.ring = Buffer.allocUnsafeSlow(Math.min(Math.ceil(bytes), maxRingBytes));
    this.position = 2 * Math.max(1, this.ring.length);
  }

  find(positions: BlockPositions, number: number, bytes: number): Block | undefined {
    const position = positions[number] as number;
    const start = this.offsetOf(position);

    return position + this.ring.length >= this.position
      ? new Block(this.ring, start, start + bytes)
      : undefined;
  }

  /** `read` must fill the buffer that it is given. A block too large to cache gets no buffer. */
  load(
    positions: BlockPositions,
    number: number,
    bytes: number,
    read: (into?: Buffer) => Block,
  ): Block {
    const { ring } = this;

    if (bytes > largestShare * ring.length) {
      return read();
    }

    const bytesToEnd = ring.length - this.offsetOf(this.position);
    const position = this.position + (bytes > bytesToEnd ? bytesToEnd : 0);
    const start = this.offsetOf(position);

    // Evict first: a read that fails may still have overwritten these bytes.
    this.position = position + bytes;

    const block = read(ring.subarray(start, start + bytes));

    positions[number] = position;

    return block;
  }

  private offsetOf(position: number): number {
    return position - this.ring.length * Math.floor(position / this.ring.length);
  }
}

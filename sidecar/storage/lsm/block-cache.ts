import { MiB } from '../../base/limits.ts';
import { Block } from './block.ts';

/** For each block of one file, the position at which it was put in the ring. Zero if it never was. */
export type Shelf = Float64Array;

/** A block may take at most this share of the ring. */
const largestShare = 1 / 8;
/** Within what one buffer can hold, in every version of Node. */
const maxRingBytes = 2048 * MiB;

/**
 * The blocks read last, in one ring of bytes. An object for each would live just long enough to
 * burden the garbage collector. A popular block is read again once a lap.
 *
 * So a block's bytes last only until the next `load`, and what is wanted of them must be copied.
 */
export class BlockCache {
  private readonly ring: Buffer;
  /** Where the next block goes. It counts on from lap to lap, and starts over a lap from zero. */
  private position: number;

  constructor(bytes: number) {
    this.ring = Buffer.allocUnsafeSlow(Math.min(Math.ceil(bytes), maxRingBytes));
    this.position = 2 * Math.max(1, this.ring.length);
  }

  find(shelf: Shelf, number: number, bytes: number): Block | undefined {
    const position = shelf[number] as number;
    const start = this.offsetOf(position);

    return position + this.ring.length >= this.position
      ? new Block(this.ring, start, start + bytes)
      : undefined;
  }

  /** `read` must put the block in the room given. One that is too large gets none. */
  load(shelf: Shelf, number: number, bytes: number, read: (room?: Buffer) => Block): Block {
    const { ring } = this;

    if (bytes > largestShare * ring.length) {
      return read();
    }

    const restOfLap = ring.length - this.offsetOf(this.position);
    const position = this.position + (bytes > restOfLap ? restOfLap : 0);
    const start = this.offsetOf(position);

    // The room is given up even if the read then fails.
    this.position = position + bytes;

    const block = read(ring.subarray(start, start + bytes));

    shelf[number] = position;

    return block;
  }

  private offsetOf(position: number): number {
    return position - this.ring.length * Math.floor(position / this.ring.length);
  }
}

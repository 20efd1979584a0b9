import { MiB } from '../../base/limits.ts';

export const maxSlabBytes: number = 1 * MiB;

const slabsPerCheckpoint = 16;
/** As many slabs as the largest checkpoint frees at once. */
const maxSpares = 24;

/**
 * A pool of the large buffers that one store's arenas use. A slab lives long enough to reach the
 * garbage collector's old generation, so without reuse it would occupy memory until a full
 * collection, and bring that collection on sooner.
 */
export class SlabPool {
  readonly slabBytes: number;

  private readonly spares: Buffer[] = [];

  constructor(checkpointBytes: number) {
    this.slabBytes = Math.min(Math.ceil(checkpointBytes / slabsPerCheckpoint), maxSlabBytes);
  }

  take(bytes: number): Buffer {
    return (bytes === this.slabBytes && this.spares.pop()) || Buffer.allocUnsafeSlow(bytes);
  }

  /** Whether the slab will be reused, in which case no caller may keep a slice of it. */
  isReused(slab: Buffer): boolean {
    return slab.length === this.slabBytes;
  }

  giveBack(slab: Buffer): void {
    if (this.isReused(slab) && this.spares.length < maxSpares) {
      this.spares.push(slab);
    }
  }
}

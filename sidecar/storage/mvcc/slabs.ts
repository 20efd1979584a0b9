import { MiB } from '../../base/limits.ts';

export const maxSlabBytes: number = 1 * MiB;

const slabsPerCheckpoint = 16;
/** What the largest checkpoint gives back at once. */
const maxSpares = 24;

/**
 * The large buffers of one store's arenas, used again and again. Each lives too long to die young, so
 * if it were left to the garbage collector it would take its memory until a full collection, and
 * bring that on sooner.
 */
export class Slabs {
  readonly slabBytes: number;

  private readonly spares: Buffer[] = [];

  constructor(checkpointBytes: number) {
    this.slabBytes = Math.min(Math.ceil(checkpointBytes / slabsPerCheckpoint), maxSlabBytes);
  }

  take(bytes: number): Buffer {
    return (bytes === this.slabBytes && this.spares.pop()) || Buffer.allocUnsafeSlow(bytes);
  }

  /** Whether it will be written over one day, so that no one may keep a part of it. */
  isReused(slab: Buffer): boolean {
    return slab.length === this.slabBytes;
  }

  giveBack(slab: Buffer): void {
    if (this.isReused(slab) && this.spares.length < maxSpares) {
      this.spares.push(slab);
    }
  }
}

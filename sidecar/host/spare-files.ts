import { MiB } from '../base/limits.ts';

const minBytes = 1 * MiB;
const maxBytes = 8 * MiB;
const maxSpares = 16;
/** With less than this free, the room is worth more than the speed. */
const plentyBytes = 256 * MiB;
const unusedMs = 10_000;

interface Spare {
  readonly name: string;
  readonly bytes: number;
  /** No power cut can give it its old name back, so it may be written over. */
  isSettled: boolean;
}

/**
 * Files that have been removed, kept under other names to be written over. A busy store drops files
 * nearly as fast as it makes them. Freeing their blocks and pages, and finding new ones, costs more than
 * the writing does, and every commit's flush waits behind it.
 */
export class SpareFiles {
  private readonly prefix: string;
  private readonly unlink: (name: string) => void;
  private readonly spares: Spare[] = [];
  private lastNumber = 0;
  private hasPlenty = false;
  private expiry: NodeJS.Timeout | undefined;

  constructor(prefix: string, unlink: (name: string) => void) {
    this.prefix = prefix;
    this.unlink = unlink;
  }

  /** Returns the name that the caller must give the file, or undefined if it is not wanted. */
  offer(bytes: number): string | undefined {
    if (!this.hasPlenty || this.spares.length >= maxSpares || !isWorthKeeping(bytes)) {
      return undefined;
    }

    const name = `${this.prefix}${++this.lastNumber}`;

    this.spares.push({ name, bytes, isSettled: false });
    clearTimeout(this.expiry);
    this.expiry = setTimeout(() => this.discard(), unusedMs).unref();

    return name;
  }

  /** The nearest in size, which is then the caller's. */
  take(bytes: number): string | undefined {
    const distanceOf = (spare: Spare): number => Math.abs(spare.bytes - bytes);
    const [nearest] = this.spares
      .filter(({ isSettled }) => isSettled)
      .sort((one, other) => distanceOf(one) - distanceOf(other));

    if (nearest === undefined || !isWorthKeeping(bytes)) {
      return undefined;
    }

    this.spares.splice(this.spares.indexOf(nearest), 1);

    return nearest.name;
  }

  /** Runs a flush of the folder, which settles the spares that it had when that began. */
  async settleBy(flush: () => Promise<void>): Promise<void> {
    const covered = [...this.spares];

    await flush();

    for (const spare of covered) {
      spare.isSettled = true;
    }
  }

  noteFreeBytes(freeBytes: number): void {
    this.hasPlenty = freeBytes >= plentyBytes;

    if (!this.hasPlenty) {
      this.discard();
    }
  }

  discard(): void {
    clearTimeout(this.expiry);

    for (const { name } of this.spares.splice(0)) {
      this.unlink(name);
    }
  }
}

function isWorthKeeping(bytes: number): boolean {
  return bytes >= minBytes && bytes <= maxBytes;
}

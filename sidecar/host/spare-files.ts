import { MiB } from '../base/limits.ts';

const minBytes = 1 * MiB;
const maxBytes = 8 * MiB;
const maxSpares = 16;
/** With less free space than this, no spares are kept. */
const minFreeBytes = 256 * MiB;
const unusedMs = 10_000;

interface Spare {
  readonly name: string;
  readonly bytes: number;
  /**
   * The rename to the spare's name is durable. Before that, a power cut could restore the old name,
   * so the file must not be overwritten.
   */
  isRenameDurable: boolean;
}

/**
 * Removed files, kept under other names to be overwritten, as RocksDB recycles log files. A busy
 * LSM tree deletes files nearly as fast as it creates them. Freeing their blocks and pages, and
 * allocating new ones, costs more than the writing does, and delays every commit's flush.
 */
export class SpareFiles {
  private readonly prefix: string;
  private readonly unlink: (name: string) => void;
  private readonly spares: Spare[] = [];
  private lastNumber = 0;
  private hasFreeSpace = false;
  private expiry: NodeJS.Timeout | undefined;

  constructor(prefix: string, unlink: (name: string) => void) {
    this.prefix = prefix;
    this.unlink = unlink;
  }

  /**
   * Offers a removed file. Returns the name to rename it to, or undefined if it should be deleted.
   */
  offer(bytes: number): string | undefined {
    if (!this.hasFreeSpace || this.spares.length >= maxSpares || !isWorthKeeping(bytes)) {
      return undefined;
    }

    const name = `${this.prefix}${++this.lastNumber}`;

    this.spares.push({ name, bytes, isRenameDurable: false });
    clearTimeout(this.expiry);
    this.expiry = setTimeout(() => this.discard(), unusedMs).unref();

    return name;
  }

  /** Removes from the pool the spare that is nearest in size, and returns its name. */
  take(bytes: number): string | undefined {
    const distanceOf = (spare: Spare): number => Math.abs(spare.bytes - bytes);
    const [nearest] = this.spares
      .filter(({ isRenameDurable }) => isRenameDurable)
      .sort((one, other) => distanceOf(one) - distanceOf(other));

    if (nearest === undefined || !isWorthKeeping(bytes)) {
      return undefined;
    }

    this.spares.splice(this.spares.indexOf(nearest), 1);

    return nearest.name;
  }

  /** Runs a flush of the folder, which makes durable the renames that came before it began. */
  async markDurableAfter(flush: () => Promise<void>): Promise<void> {
    const covered = [...this.spares];

    await flush();

    for (const spare of covered) {
      spare.isRenameDurable = true;
    }
  }

  noteFreeBytes(freeBytes: number): void {
    this.hasFreeSpace = freeBytes >= minFreeBytes;

    if (!this.hasFreeSpace) {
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

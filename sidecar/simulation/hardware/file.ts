import type { Write } from '../../base/environment.ts';
import type { SeededRandom } from '../seeded-random.ts';

/** What a power cut does with writes that have not been flushed. */
export type PowerLossMode = 'drop' | 'keep' | 'tear';

/** A file's durable bytes, and the writes that so far are only in the page cache. */
export class File {
  durable: Buffer;
  private unflushed: Write[] = [];

  constructor(bytes: number) {
    this.durable = Buffer.alloc(bytes);
  }

  get size(): number {
    return this.unflushed.reduce(
      (size, { offset, bytes }) => Math.max(size, offset + bytes.length),
      this.durable.length,
    );
  }

  read(offset: number, length: number, scratch?: Buffer): Buffer {
    const result = Buffer.alloc(Math.max(0, Math.min(length, this.size - offset)));

    for (const write of [{ offset: 0, bytes: this.durable }, ...this.unflushed]) {
      const start = Math.max(offset, write.offset);

      if (start < offset + result.length && start < write.offset + write.bytes.length) {
        write.bytes.copy(result, start - offset, start - write.offset);
      }
    }

    return scratch !== undefined && length <= scratch.length
      ? scratch.subarray(0, result.copy(scratch))
      : result;
  }

  write({ offset, bytes }: Write): void {
    this.unflushed.push({ offset, bytes: Buffer.from(bytes) });
  }

  flush(): void {
    for (const write of this.unflushed.splice(0)) {
      this.persist(write);
    }
  }

  /** Returns whether the file had unflushed writes. */
  losePower(loss: PowerLossMode, random: SeededRandom): boolean {
    const writes = this.unflushed.splice(0);

    for (const write of loss === 'drop' ? [] : writes) {
      for (const piece of loss === 'keep'
        ? [write]
        : random.some(splitIntoSectors(write, random), 0.7)) {
        this.persist(piece);
      }
    }

    return writes.length > 0;
  }

  private persist({ offset, bytes }: Write): void {
    if (offset + bytes.length > this.durable.length) {
      this.durable = Buffer.concat([this.durable], offset + bytes.length);
    }

    bytes.copy(this.durable, offset);
  }
}

function splitIntoSectors({ offset, bytes }: Write, random: SeededRandom): Write[] {
  const size = random.pick([32, 128, 512]);

  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) => ({
    offset: offset + index * size,
    bytes: bytes.subarray(index * size, (index + 1) * size),
  }));
}

import { z } from 'zod';
import type { Context } from '../../base/context.ts';
import type { Disk } from '../../base/environment.ts';
import { count } from '../../base/log-id.ts';
import { Signal } from '../../base/signal.ts';
import { TwinFile } from '../../base/twin-file.ts';
import {
  batchesOffset,
  encodePreamble,
  type Segment,
  segmentName,
  segmentNumber,
  slotCount,
} from './segment-format.ts';
import type { ScannedSegment, SegmentCursor } from './segment-scan.ts';

const maxRecycledFiles = 2;
const retryWhenFullMs = 500;
/** With no spare, this share of the last segment is kept for elections, which reads depend on. */
const keptShare = 1 / 16;

/** The segments that must exist. Without this, a deleted last segment would go unnoticed. */
const manifestSchema = z.strictObject({ first: count, last: count });
type Manifest = z.infer<typeof manifestSchema>;

export function isLogFile(name: string): boolean {
  return segmentNumber(name) !== undefined || /^manifest\.[01]$/.test(name);
}

export function listSegments(disk: Disk): { numbers: number[]; isCertain: boolean } {
  const stored = new TwinFile(disk, 'manifest', manifestSchema).load();
  const found = disk.list().flatMap((name) => segmentNumber(name) ?? []);
  const first = stored?.first ?? Math.min(...found);
  const last = stored?.last ?? Math.max(...found);
  const numbers = Array.from(
    { length: Math.max(0, last - first + 1) },
    (_, index) => first + index,
  );

  return { numbers, isCertain: stored !== undefined };
}

/**
 * The log's segment files. One preallocated spare is always kept ready, so a commit never waits for
 * a file to be created, and a full disk is noticed a whole segment before writes would fail.
 */
export class Segments {
  readonly spareReady: Signal = new Signal();

  private readonly context: Context;
  private readonly file: TwinFile<Manifest>;
  private manifest: Manifest;
  /** The segments in use, oldest first. Only the last takes more batches. */
  private readonly used: { number: number; highestPosition: number }[];
  private cursor: SegmentCursor | undefined;
  private readonly spares: SegmentCursor[] = [];
  private readonly recyclable: string[] = [];
  private isBusy = false;
  private retryAtMs: number | undefined;

  constructor(context: Context, scanned: readonly ScannedSegment[]) {
    const { disk } = context;
    const usedCount = scanned.findLastIndex(({ cursor }) => cursor?.slot !== 0) + 1;

    this.context = context;
    this.file = new TwinFile(disk, 'manifest', manifestSchema);
    this.manifest = { first: scanned[0]?.number ?? 1, last: scanned.at(-1)?.number ?? 0 };
    this.used = scanned
      .slice(0, usedCount)
      .map(({ number, highestPosition }) => ({ number, highestPosition }));
    this.cursor = scanned[usedCount - 1]?.cursor;
    this.spares = scanned.slice(usedCount).flatMap(({ cursor }) => cursor ?? []);

    this.file.saveNow(this.manifest);
    this.removeStrays();

    // What a killed process wrote last can be read back, yet may not have reached the disk. Damage
    // can hide which segment that was, so all are flushed.
    for (const { number, missingSlots } of scanned) {
      if (disk.size(segmentName(number)) !== undefined) {
        disk.writeNow(segmentName(number), missingSlots);
      }
    }

    context.pulse.beat.listen(() => this.maintain());
  }

  get numbers(): number[] {
    return this.used.map(({ number }) => number);
  }

  get bytes(): number {
    return this.used.length * this.context.tuning.segmentBytes;
  }

  get hasRoom(): boolean {
    return this.retryAtMs === undefined;
  }

  /** Whether the files that exist already can take more batches. */
  get canAppend(): boolean {
    const { cursor } = this;

    return (
      this.hasRoom ||
      (cursor !== undefined &&
        cursor.slot < (1 - keptShare) * slotCount(cursor.segment) &&
        cursor.offset < (1 - keptShare) * cursor.segment.bytes)
    );
  }

  /** Deletes the files that are kept for reuse, unless one is needed for the spare. */
  discardRecyclable(): void {
    for (const name of this.spares.length > 0 ? this.recyclable.splice(0) : []) {
      this.context.disk.remove(name);
    }
  }

  /** Reserves space for a batch. Undefined means wait for `spareReady`. */
  reserve(bytes: number, lastPosition: number): Readonly<SegmentCursor> | undefined {
    if (this.cursor === undefined || !fits(this.cursor, bytes)) {
      const spare = this.spares.shift();

      if (spare === undefined) {
        return undefined;
      }

      this.cursor = spare;
      this.used.push({ number: spare.segment.number, highestPosition: 0 });
      this.maintain();
    }

    const reserved = { ...this.cursor };
    const current = this.used.at(-1) as { highestPosition: number };

    current.highestPosition = Math.max(current.highestPosition, lastPosition);
    this.cursor.slot += 1;
    this.cursor.offset += bytes;

    return reserved;
  }

  /**
   * Drops the oldest segments, while they end at or before `position` and at least `keepBytes`
   * would remain. Returns the highest position dropped.
   */
  release(position: number, keepBytes: number): number {
    const { segmentBytes } = this.context.tuning;
    let released = 0;

    // The newest may still await its first flush, so the one before it stays too.
    while (this.used.length > 2 && this.bytes - segmentBytes >= keepBytes) {
      const { highestPosition } = this.used[0] as { highestPosition: number };

      if (highestPosition > position) {
        break;
      }

      released = Math.max(released, highestPosition);
      this.used.shift();
    }

    this.maintain();

    return released;
  }

  private removeStrays(): void {
    for (const name of this.context.disk.list()) {
      const number = segmentNumber(name);

      if (number !== undefined && (number < this.manifest.first || number > this.manifest.last)) {
        this.context.disk.remove(name);
      }
    }
  }

  /** One step at a time, since each changes the manifest. */
  private maintain(): void {
    const first = this.used[0]?.number ?? this.manifest.first;

    if (this.isBusy) {
      return;
    }

    if (first > this.manifest.first) {
      this.retireBefore(first);
    } else if (this.spares.length === 0 && this.context.pulse.now() >= (this.retryAtMs ?? 0)) {
      this.prepareSpare();
    }
  }

  private retireBefore(first: number): void {
    const { disk, tuning } = this.context;
    const oldFirst = this.manifest.first;

    this.saveManifest({ ...this.manifest, first }, () => {
      for (let number = oldFirst; number < first; number += 1) {
        const name = segmentName(number);

        if (this.recyclable.length < maxRecycledFiles && disk.size(name) === tuning.segmentBytes) {
          this.recyclable.push(name);
        } else {
          disk.remove(name);
        }
      }
    });
  }

  private prepareSpare(): void {
    const { disk, tuning, random, pulse } = this.context;
    const segment: Segment = {
      number: this.manifest.last + 1,
      salt: Number.parseInt(random.id().slice(0, 8), 16),
      bytes: tuning.segmentBytes,
    };
    const name = segmentName(segment.number);

    this.isBusy = true;
    disk.allocate(name, segment.bytes, this.recyclable.pop(), (hadRoom) => {
      this.retryAtMs = hadRoom ? undefined : pulse.now() + retryWhenFullMs;

      if (!hadRoom) {
        this.isBusy = false;
        return;
      }

      disk.write(name, [encodePreamble(segment)], () => {
        this.saveManifest({ ...this.manifest, last: segment.number }, () => {
          this.spares.push({ segment, slot: 0, offset: batchesOffset(segment) });
          this.spareReady.emit();
        });
      });
    });
  }

  private saveManifest(manifest: Manifest, done: () => void): void {
    this.isBusy = true;
    this.file.save(manifest, () => {
      this.manifest = manifest;
      done();
      this.isBusy = false;
      this.maintain();
    });
  }
}

/** A batch too large for any segment gets one to itself, and the file grows. */
function fits({ segment, slot, offset }: SegmentCursor, bytes: number): boolean {
  return slot === 0 || (slot < slotCount(segment) && offset + bytes <= segment.bytes);
}

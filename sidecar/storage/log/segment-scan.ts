import type { Disk, Write } from '../../base/environment.ts';
import type { Entry } from './entry.ts';
import {
  batchesOffset,
  decodeDescriptor,
  descriptorBytes,
  encodeDescriptor,
  endOf,
  type LogBatch,
  readEntries,
  readHeader,
  type Segment,
  segmentName,
  slotCount,
  slotOffset,
} from './segment-format.ts';

export interface ScanVisitor {
  /** `entries` is undefined if the batch has a valid descriptor but an unreadable body. */
  batch(batch: LogBatch, entries: Entry[] | undefined): void;
  /** An unknown number of batches has been lost here. */
  gap(): void;
}

/** Where the next batch of a segment goes. */
export interface SegmentCursor {
  readonly segment: Segment;
  slot: number;
  offset: number;
}

export interface ScannedSegment {
  readonly number: number;
  /** The highest position in any of its batches, superseded ones too. */
  readonly highestPosition: number;
  /** Undefined if the file is too damaged to be appended to. */
  readonly cursor: SegmentCursor | undefined;
  /** Writes that restore the slots of intact batches, where a crash or damage has lost them. */
  readonly missingSlots: Write[];
}

/** Reads one segment from end to end, and changes nothing. */
export function scanSegment(disk: Disk, number: number, visitor: ScanVisitor): ScannedSegment {
  const name = segmentName(number);
  const segment = readHeader(disk, number);
  const missingSlots: Write[] = [];
  let highestPosition = 0;

  if (segment === undefined) {
    visitor.gap();

    return { number, highestPosition, cursor: undefined, missingSlots };
  }

  const table = disk.read(name, 0, batchesOffset(segment));
  // The header is not trusted to size anything.
  const length = Math.min(slotCount(segment), Math.ceil(table.length / descriptorBytes));
  const slots = Array.from({ length }, (_, slot) =>
    decodeDescriptor(segment, slot, table.subarray(slotOffset(slot), slotOffset(slot + 1))),
  );
  const lastRecorded = slots.findLastIndex((slot) => slot !== undefined);
  const cursor: SegmentCursor = { segment, slot: 0, offset: batchesOffset(segment) };

  for (; cursor.slot < slots.length; cursor.slot += 1) {
    const { slot, offset } = cursor;
    const batch =
      slots[slot] ?? decodeDescriptor(segment, slot, disk.read(name, offset, descriptorBytes));
    const entries = batch && readEntries(disk, batch);

    // No slot and no intact body: the flush never finished, so it was never acknowledged.
    if (slot > lastRecorded && entries === undefined) {
      break;
    }

    if (batch === undefined) {
      visitor.gap();
      continue;
    }

    if (slots[slot] === undefined) {
      missingSlots.push({
        offset: slotOffset(slot),
        bytes: encodeDescriptor(segment, slot, batch),
      });
    }

    highestPosition = Math.max(highestPosition, batch.last.position);
    cursor.offset = endOf(batch);
    visitor.batch(batch, entries);
  }

  if (table.length < batchesOffset(segment)) {
    visitor.gap();
  }

  const isAppendable =
    (disk.size(name) ?? 0) >= segment.bytes && table.length === batchesOffset(segment);

  return { number, highestPosition, cursor: isAppendable ? cursor : undefined, missingSlots };
}

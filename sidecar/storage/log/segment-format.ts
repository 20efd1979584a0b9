/**
 * A segment is two copies of a header, a table of slots, and then batches of entries.
 *
 * Each batch has a descriptor, written both in front of it and in its slot, in one flush. Without
 * the slot, a damaged last batch would look like one that was never written, and a member would
 * forget something that it had acknowledged.
 *
 * Checksums start from the segment's random salt, so what a recycled file held before fails them.
 */

import { crc32 } from '@node-rs/crc32';
import { ByteReader, ByteWriter, MalformedError } from '../../base/bytes.ts';
import { decodeIntact, seal, unknownContent, unsealFile } from '../../base/envelope.ts';
import type { Disk, Write } from '../../base/environment.ts';
import type { LogId } from '../../base/log-id.ts';
import { decodeEntries, type Entry } from './entry.ts';

const headerOffsets = [0, 512];
const headerBodyBytes = 14;
const slotsOffset = 1024;
export const descriptorBytes = 41;

export interface Segment {
  readonly number: number;
  readonly salt: number;
  readonly bytes: number;
}

export interface BatchDescriptor {
  readonly offset: number;
  readonly bodyBytes: number;
  readonly bodyChecksum: number;
  /** The entry that the batch follows. Whatever stood after that entry is superseded. */
  readonly previous: LogId;
  readonly last: LogId;
  /** The log begins anew after `previous`, which a snapshot covers. */
  readonly isRestart: boolean;
}

export interface LogBatch extends BatchDescriptor {
  readonly segment: Segment;
}

export function segmentName(number: number): string {
  return `log-${String(number).padStart(10, '0')}`;
}

export function segmentNumber(name: string): number | undefined {
  return /^log-\d{10}$/.test(name) ? Number(name.slice(4)) : undefined;
}

export function slotCount(segment: Segment): number {
  return Math.ceil(segment.bytes / 640);
}

export function slotOffset(slot: number): number {
  return slotsOffset + slot * descriptorBytes;
}

export function batchesOffset(segment: Segment): number {
  return slotOffset(slotCount(segment));
}

export function endOf(descriptor: BatchDescriptor): number {
  return descriptor.offset + descriptorBytes + descriptor.bodyBytes;
}

/** The headers, and an empty table of slots. */
export function encodePreamble(segment: Segment): Write {
  const bytes = Buffer.alloc(batchesOffset(segment));
  const writer = new ByteWriter();

  writer.u48(segment.number);
  writer.u32(segment.salt);
  writer.u32(segment.bytes);

  for (const offset of headerOffsets) {
    seal(writer.finish()).copy(bytes, offset);
  }

  return { offset: 0, bytes };
}

export function readHeader(disk: Disk, number: number): Segment | undefined {
  const name = segmentName(number);

  for (const offset of headerOffsets) {
    const body = unsealFile(name, disk.read(name, offset, 512));
    const reader = body && new ByteReader(body);

    if (body !== undefined && body.length !== headerBodyBytes) {
      throw unknownContent(`The log file ${name}`, `a header of ${body.length} bytes`);
    }

    if (reader?.u48() === number) {
      return { number, salt: reader.u32(), bytes: reader.u32() };
    }
  }

  return undefined;
}

export function checksumOf(segment: Segment, body: Buffer): number {
  return crc32(body, segment.salt);
}

export function encodeDescriptor(
  segment: Segment,
  slot: number,
  descriptor: BatchDescriptor,
): Buffer {
  const writer = new ByteWriter(descriptorBytes);

  writer.u32(descriptor.offset);
  writer.u32(descriptor.bodyBytes);
  writer.u32(descriptor.bodyChecksum);

  for (const { view, position } of [descriptor.previous, descriptor.last]) {
    writer.u48(view);
    writer.u48(position);
  }

  writer.u8(descriptor.isRestart ? 1 : 0);
  writer.u32(crc32(writer.finish(), (segment.salt + slot) >>> 0));

  return writer.finish();
}

export function decodeDescriptor(
  segment: Segment,
  slot: number,
  bytes: Buffer,
): LogBatch | undefined {
  const checked = bytes.subarray(0, descriptorBytes - 4);

  // An offset is never zero, which spares an unused slot the checksum.
  if (
    bytes.length < descriptorBytes ||
    bytes.readUInt32BE(0) === 0 ||
    bytes.readUInt32BE(checked.length) !== crc32(checked, (segment.salt + slot) >>> 0)
  ) {
    return undefined;
  }

  const reader = new ByteReader(checked);

  return {
    segment,
    offset: reader.u32(),
    bodyBytes: reader.u32(),
    bodyChecksum: reader.u32(),
    previous: { view: reader.u48(), position: reader.u48() },
    last: { view: reader.u48(), position: reader.u48() },
    isRestart: decodeIntact(describeFile(segment), () => reader.flag()),
  };
}

/** Undefined if the batch is damaged. Throws `FatalError` if it is intact but cannot be decoded. */
export function readEntries(disk: Disk, batch: LogBatch): Entry[] | undefined {
  const { segment, offset, bodyBytes, bodyChecksum, previous, last } = batch;

  // A batch that only truncates the log has no entries: its descriptor says everything.
  if (previous.position === last.position) {
    return [];
  }

  const body = disk.read(segmentName(segment.number), offset + descriptorBytes, bodyBytes);

  if (body.length !== bodyBytes || checksumOf(segment, body) !== bodyChecksum) {
    return undefined;
  }

  return decodeIntact(describeFile(segment), () => {
    const entries = decodeEntries(body);

    if (entries.length !== last.position - previous.position) {
      throw new MalformedError('a batch and its descriptor differ in their number of entries');
    }

    return entries;
  });
}

function describeFile({ number }: Segment): string {
  return `The log file ${segmentName(number)}`;
}

/** How streams are stored. All members must agree on every byte and number here. */

import { ByteReader, ByteWriter, readBytes, writeBytes } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import type { Range } from './ranges.ts';
import { successor } from './ranges.ts';
import { contentOf } from './record.ts';

const eventOverheadBytes = 128;

/** A point in history: one event of one commit. */
export interface StreamPosition {
  readonly revision: number;
  readonly index: number;
}

/** An index above that of every event, for a position at the end of a commit. */
export const lastIndex: number = 2 ** 32 - 1;

export function compareStreamPositions(left: StreamPosition, right: StreamPosition): number {
  return left.revision - right.revision || left.index - right.index;
}

/** A change to a key, or a message, which has an empty key. */
export interface StreamEvent extends StreamPosition {
  readonly key: Key;
  /** Undefined for a delete. */
  readonly value: Buffer | undefined;
}

/** What an event counts for against the limit on a history. */
export function eventBytes({ key, value }: StreamEvent): number {
  return eventOverheadBytes + key.length + (value?.length ?? 0);
}

/** The totals of some consecutive chunks, so that they can be trimmed without being read. */
export interface ChunkSpan {
  bytes: number;
  storedBytes: number;
  deletes: number;
}

/** A stream's one metadata record. */
export interface StreamHead {
  /** The size of the retained events, by `eventBytes`. */
  bytes: number;
  /** The last event that is no longer kept. */
  trimmed: StreamPosition;
  /** A running checksum of every chunk so far, through which the state hash covers the chunks. */
  checksum: number;
  /** The chunks since the last stored span. */
  open: ChunkSpan;
}

export function emptySpan(): ChunkSpan {
  return { bytes: 0, storedBytes: 0, deletes: 0 };
}

/** The name has its length in front, so that no stream's key is a prefix of another's. */
export function headKey(stream: Key): Key {
  return String.fromCharCode(stream.length) + stream;
}

/** The stream that a chunk or span belongs to. */
export function streamOf(key: Key): Key {
  return key.slice(1, 1 + key.charCodeAt(0));
}

/** The key of a chunk or a span: its stream, and the position of its last event. */
export function positionKey(stream: Key, { revision, index }: StreamPosition): Key {
  const writer = new ByteWriter(11 + stream.length);

  writer.u8(stream.length);
  writer.latin1(stream);
  writer.u48(revision);
  writer.u32(index);

  return writer.finish().toString('latin1');
}

export function positionOf(key: Key): StreamPosition {
  return readPosition(new ByteReader(Buffer.from(key.slice(-10), 'latin1')));
}

export function keysAfter(stream: Key, position: StreamPosition): Range {
  return { start: successor(positionKey(stream, position)), end: `${headKey(stream)}\xff` };
}

export function encodeHead({ bytes, trimmed, checksum, open }: StreamHead): Buffer {
  const writer = new ByteWriter(38);

  writer.u48(bytes);
  writer.u48(trimmed.revision);
  writer.u32(trimmed.index);
  writer.u32(checksum);
  writer.raw(encodeSpan(open));

  return writer.finish();
}

export function decodeHead(record: Buffer | undefined): StreamHead {
  if (record === undefined) {
    const trimmed = { revision: 0, index: 0 };

    return { bytes: 0, trimmed, checksum: 0, open: emptySpan() };
  }

  const reader = new ByteReader(contentOf(record));

  return reader.whole({
    bytes: reader.u48(),
    trimmed: readPosition(reader),
    checksum: reader.u32(),
    open: readSpan(reader),
  });
}

export function encodeSpan({ bytes, storedBytes, deletes }: ChunkSpan): Buffer {
  const writer = new ByteWriter(18);

  writer.u48(bytes);
  writer.u48(storedBytes);
  writer.u48(deletes);

  return writer.finish();
}

export function decodeSpan(record: Buffer): ChunkSpan {
  const reader = new ByteReader(contentOf(record));

  return reader.whole(readSpan(reader));
}

/** A chunk is events, one after another. */
export function writeEvent(writer: ByteWriter, { revision, index, key, value }: StreamEvent): void {
  writer.u48(revision);
  writer.u32(index);
  writer.key(key);
  writer.optional(value, writeBytes);
}

export function decodeChunk(record: Buffer): StreamEvent[] {
  const reader = new ByteReader(contentOf(record));
  const events: StreamEvent[] = [];

  while (!reader.isAtEnd) {
    events.push({
      revision: reader.u48(),
      index: reader.u32(),
      key: reader.key(),
      value: reader.optional(readBytes),
    });
  }

  return events;
}

function readPosition(reader: ByteReader): StreamPosition {
  return { revision: reader.u48(), index: reader.u32() };
}

function readSpan(reader: ByteReader): ChunkSpan {
  return { bytes: reader.u48(), storedBytes: reader.u48(), deletes: reader.u48() };
}

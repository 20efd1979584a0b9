/** How streams are stored. All members must agree on every byte and number here. */

import { ByteReader, ByteWriter, readBytes, writeBytes } from '../../base/bytes.ts';
import type { Key } from '../../base/environment.ts';
import type { Range } from './ranges.ts';
import { successor } from './ranges.ts';
import { contentOf } from './record.ts';

const eventOverheadBytes = 128;

/** A point in history: one event of one commit. */
export interface Place {
  readonly revision: number;
  readonly index: number;
}

/** The index that stands for the whole of a commit. */
export const lastIndex: number = 2 ** 32 - 1;

export function comparePlaces(left: Place, right: Place): number {
  return left.revision - right.revision || left.index - right.index;
}

/** A change to a key, or a message, which has an empty key. */
export interface StreamEvent extends Place {
  readonly key: Key;
  /** Undefined for a delete. */
  readonly value: Buffer | undefined;
}

/** What an event counts for against the limit on a history. */
export function eventBytes({ key, value }: StreamEvent): number {
  return eventOverheadBytes + key.length + (value?.length ?? 0);
}

/** Sums up some chunks in a row, so that they can be trimmed without being read. */
export interface Span {
  bytes: number;
  storedBytes: number;
  deletes: number;
}

export interface Head {
  /** Of the events that are kept. */
  bytes: number;
  /** The last event that is no longer kept. */
  trimmed: Place;
  /** Of every chunk so far. Through it, the state hash covers them. */
  checksum: number;
  /** The chunks since the last stored span. */
  open: Span;
}

export function emptySpan(): Span {
  return { bytes: 0, storedBytes: 0, deletes: 0 };
}

/** With its length in front, no stream's name begins another's. */
export function headKey(stream: Key): Key {
  return String.fromCharCode(stream.length) + stream;
}

/** The stream that a chunk or span belongs to. */
export function streamOf(key: Key): Key {
  return key.slice(1, 1 + key.charCodeAt(0));
}

/** A chunk or a span is filed under its last event. */
export function placeKey(stream: Key, { revision, index }: Place): Key {
  const writer = new ByteWriter(11 + stream.length);

  writer.u8(stream.length);
  writer.latin1(stream);
  writer.u48(revision);
  writer.u32(index);

  return writer.finish().toString('latin1');
}

export function placeOf(key: Key): Place {
  return readPlace(new ByteReader(Buffer.from(key.slice(-10), 'latin1')));
}

export function keysAfter(stream: Key, place: Place): Range {
  return { start: successor(placeKey(stream, place)), end: `${headKey(stream)}\xff` };
}

export function encodeHead({ bytes, trimmed, checksum, open }: Head): Buffer {
  const writer = new ByteWriter(38);

  writer.u48(bytes);
  writer.u48(trimmed.revision);
  writer.u32(trimmed.index);
  writer.u32(checksum);
  writer.raw(encodeSpan(open));

  return writer.finish();
}

export function decodeHead(record: Buffer | undefined): Head {
  if (record === undefined) {
    const trimmed = { revision: 0, index: 0 };

    return { bytes: 0, trimmed, checksum: 0, open: emptySpan() };
  }

  const reader = new ByteReader(contentOf(record));

  return {
    bytes: reader.u48(),
    trimmed: readPlace(reader),
    checksum: reader.u32(),
    open: readSpan(reader),
  };
}

export function encodeSpan({ bytes, storedBytes, deletes }: Span): Buffer {
  const writer = new ByteWriter(18);

  writer.u48(bytes);
  writer.u48(storedBytes);
  writer.u48(deletes);

  return writer.finish();
}

export function decodeSpan(record: Buffer): Span {
  return readSpan(new ByteReader(contentOf(record)));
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

function readPlace(reader: ByteReader): Place {
  return { revision: reader.u48(), index: reader.u32() };
}

function readSpan(reader: ByteReader): Span {
  return { bytes: reader.u48(), storedBytes: reader.u48(), deletes: reader.u48() };
}

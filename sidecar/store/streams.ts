import { ByteReader, ByteWriter, readBytes, writeBytes } from '../base/bytes.ts';
import type { Key } from '../base/environment.ts';
import { KiB, MiB } from '../base/limits.ts';
import { successor } from './ranges.ts';
import { contentOf, encodeRecord } from './record.ts';
import type { Table } from './table.ts';

// These decide what is stored and trimmed, so all members must agree on them.
const maxChunkBytes = 64 * KiB;
const maxTrimBytes = 8 * MiB;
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

export function eventBytes({ key, value }: StreamEvent): number {
  return eventOverheadBytes + key.length + (value?.length ?? 0);
}

interface Head {
  readonly bytes: number;
  /** The last event that is no longer kept. */
  readonly trimmed: Place;
}

/**
 * Stored sequences of events, each with a bounded history: one for each topic, and one for all
 * changes to keys. The events of one log entry share a record, which keeps small ones cheap.
 */
export class Streams {
  private readonly heads: Table;
  private readonly chunks: Table;
  /** The events of the entry being applied. */
  private open = new Map<Key, StreamEvent[]>();

  constructor(heads: Table, chunks: Table) {
    this.heads = heads;
    this.chunks = chunks;
  }

  append(stream: Key, event: StreamEvent): void {
    const events = this.open.get(stream);

    if (events === undefined) {
      this.open.set(stream, [event]);
    } else {
      events.push(event);
    }
  }

  /** Stores the events appended since the last call, and returns them. */
  seal(): ReadonlyMap<Key, readonly StreamEvent[]> {
    const sealed = this.open;
    this.open = new Map();

    for (const [stream, events] of sealed) {
      const head = this.headOf(stream);

      this.saveHead(stream, { ...head, bytes: head.bytes + this.writeChunks(stream, events) });
    }

    return sealed;
  }

  trimmedThrough(stream: Key): Place {
    return this.headOf(stream).trimmed;
  }

  *after(stream: Key, place: Place): Generator<StreamEvent> {
    const isLater = (event: StreamEvent): boolean => comparePlaces(event, place) > 0;

    for (const [, record] of this.chunksAfter(stream, place)) {
      yield* decodeChunk(record).filter(isLater);
    }

    yield* (this.open.get(stream) ?? []).filter(isLater);
  }

  /** Drops the oldest events while at least `keepBytes` remain, and returns them. */
  trim(stream: Key, keepBytes: number): StreamEvent[] {
    const head = this.headOf(stream);
    let { bytes, trimmed } = head;
    const doomed: [Key, Buffer, StreamEvent[]][] = [];

    // Trimming waits for a little excess, so that it is done in bulk.
    if (bytes <= keepBytes + keepBytes / 64) {
      return [];
    }

    for (const [key, record] of this.chunksAfter(stream, trimmed)) {
      const events = decodeChunk(record);
      const remaining = events.reduce((left, event) => left - eventBytes(event), bytes);

      // After a history is shortened, its excess goes a part at a time.
      if (remaining < keepBytes || head.bytes - bytes > maxTrimBytes) {
        break;
      }

      doomed.push([key, record, events]);
      bytes = remaining;
      trimmed = events.at(-1) ?? trimmed;
    }

    for (const [key, record] of doomed) {
      this.chunks.replace(key, record, undefined);
    }

    this.saveHead(stream, { bytes, trimmed });

    return doomed.flatMap(([, , events]) => events);
  }

  private chunksAfter(stream: Key, place: Place): ReturnType<Table['range']> {
    const start = successor(chunkKey(stream, place));

    return this.chunks.range({ start, end: `${streamPrefix(stream)}\xff` });
  }

  private writeChunks(stream: Key, events: readonly StreamEvent[]): number {
    let totalBytes = 0;
    let first = 0;
    let bytes = 0;

    for (const [index, event] of events.entries()) {
      bytes += eventBytes(event);

      if (bytes >= maxChunkBytes || index === events.length - 1) {
        const key = chunkKey(stream, event);
        const content = encodeChunk(events.slice(first, index + 1), bytes);

        this.chunks.replace(key, undefined, encodeRecord(this.chunks.space, key, 0, content));
        totalBytes += bytes;
        first = index + 1;
        bytes = 0;
      }
    }

    return totalBytes;
  }

  private headOf(stream: Key): Head {
    const record = this.heads.get(streamPrefix(stream));

    if (record === undefined) {
      return { bytes: 0, trimmed: { revision: 0, index: 0 } };
    }

    const reader = new ByteReader(contentOf(record));

    return { bytes: reader.u48(), trimmed: { revision: reader.u48(), index: reader.u32() } };
  }

  private saveHead(stream: Key, { bytes, trimmed }: Head): void {
    const writer = new ByteWriter(16);

    writer.u48(bytes);
    writer.u48(trimmed.revision);
    writer.u32(trimmed.index);
    this.heads.put(streamPrefix(stream), writer.finish());
  }
}

/** With its length in front, no stream's name begins another's. */
function streamPrefix(stream: Key): Key {
  return String.fromCharCode(stream.length) + stream;
}

/** A chunk is filed under its last event. */
function chunkKey(stream: Key, { revision, index }: Place): Key {
  const writer = new ByteWriter(10);

  writer.u48(revision);
  writer.u32(index);

  return streamPrefix(stream) + writer.finish().toString('latin1');
}

function encodeChunk(events: readonly StreamEvent[], expectedBytes: number): Buffer {
  const writer = new ByteWriter(expectedBytes);

  writer.list(events, (_, { revision, index, key, value }) => {
    writer.u48(revision);
    writer.u32(index);
    writer.key(key);
    writer.optional(value, writeBytes);
  });

  return writer.finish();
}

function decodeChunk(record: Buffer): StreamEvent[] {
  return new ByteReader(contentOf(record)).list((reader) => ({
    revision: reader.u48(),
    index: reader.u32(),
    key: reader.key(),
    value: reader.optional(readBytes),
  }));
}

import { crc32 } from '@node-rs/crc32';
import { ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { KiB, MiB } from '../../base/limits.ts';
import type { ColumnFamilyRules } from '../lsm/compactor-host.ts';
import { storedBytes } from '../lsm/live-bytes.ts';
import { allKeys } from './ranges.ts';
import { columnFamilies, headerBytes } from './record.ts';
import {
  compareStreamPositions,
  decodeChunk,
  decodeHead,
  decodeSpan,
  emptySpan,
  encodeHead,
  encodeSpan,
  eventBytes,
  headKey,
  keysAfter,
  positionKey,
  positionOf,
  type StreamEvent,
  type StreamHead,
  type StreamPosition,
  streamOf,
  writeEvent,
} from './stream-format.ts';
import type { Table } from './table.ts';

// These decide what is stored and trimmed, so all members must agree on them.
const maxChunkBytes = 64 * KiB;
const maxSpanBytes = 1 * MiB;
const spansInHistory = 64;
const maxTrimBytes = 8 * MiB;

/**
 * Chunks are read in order and expire in order, so many runs do little harm and few need
 * compacting. Expiry is judged by the stream heads in the same version, not by newer ones in
 * memory, since a restart or a snapshot resumes from that version.
 */
export const chunkRules: ColumnFamilyRules = {
  fanIn: 32,
  expiredIn(version) {
    let known: { stream: Key; through: Key } | undefined;

    return (key) => {
      const stream = streamOf(key);

      if (known?.stream !== stream) {
        const { trimmed } = decodeHead(version.get(columnFamilies.streamHeads, headKey(stream)));

        known = { stream, through: positionKey(stream, trimmed) };
      }

      return known.through;
    };
  },
};

/**
 * Stored sequences of events, each with a bounded history: one for each topic, and one for all
 * changes to keys. The events of one log entry share a chunk, which keeps small ones cheap.
 */
export class Streams {
  private readonly heads: Table;
  private readonly spans: Table;
  private readonly chunks: Table;
  private readonly chunk = new ByteWriter();
  /** The events of the entry being applied. */
  private open = new Map<Key, StreamEvent[]>();

  constructor(heads: Table, spans: Table, chunks: Table) {
    this.heads = heads;
    this.spans = spans;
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

  /**
   * The events appended since the last call. Each stream's events must then be passed to `seal`.
   */
  takeOpen(): ReadonlyMap<Key, readonly StreamEvent[]> {
    const taken = this.open;

    this.open = new Map();

    return taken;
  }

  /**
   * Stores events, then drops the oldest while at least `keepBytes` remain. Returns the last event
   * that is no longer kept, and the deletes among those just dropped.
   */
  seal(
    stream: Key,
    events: readonly StreamEvent[],
    keepBytes: number,
  ): { trimmed: StreamPosition; deletes: StreamEvent[] } {
    const key = headKey(stream);
    const present = this.heads.get(key);
    const head = decodeHead(present);
    const spanBytes = Math.min(keepBytes / spansInHistory, maxSpanBytes);

    for (const event of events) {
      this.write(head, event);

      if (this.chunk.length >= maxChunkBytes || event === events[events.length - 1]) {
        this.closeChunk(head, positionKey(stream, event), spanBytes);
      }
    }

    // Trimming waits for a little excess, so that it is done in bulk.
    const deletes =
      head.bytes > keepBytes + 2 * spanBytes ? this.trim(stream, head, keepBytes) : [];

    this.heads.replace(key, present, encodeHead(head));

    return { trimmed: head.trimmed, deletes };
  }

  /** The name of every stream that has ever had an event. */
  names(): Key[] {
    return Array.from(this.heads.range(allKeys), ([key]) => streamOf(key));
  }

  trimmedThrough(stream: Key): StreamPosition {
    return decodeHead(this.heads.get(headKey(stream))).trimmed;
  }

  /** The events after a position, which must not be before `trimmedThrough`. */
  *after(stream: Key, position: StreamPosition): Generator<StreamEvent> {
    const isLater = (event: StreamEvent): boolean => compareStreamPositions(event, position) > 0;
    const layers = this.chunks.layers(keysAfter(stream, position), position.revision);

    // Each layer's chunks all follow those of the older layers, so no merging iterator is needed.
    for (const layer of layers.reverse()) {
      for (const [, record] of layer) {
        yield* decodeChunk(record as Buffer).filter(isLater);
      }
    }

    yield* (this.open.get(stream) ?? []).filter(isLater);
  }

  private write(head: StreamHead, event: StreamEvent): void {
    const bytes = eventBytes(event);

    writeEvent(this.chunk, event);
    head.bytes += bytes;
    head.open.bytes += bytes;
    head.open.deletes += event.value === undefined ? 1 : 0;
  }

  private closeChunk(head: StreamHead, key: Key, spanBytes: number): void {
    const content = this.chunk.finish();

    head.checksum = crc32(content, head.checksum);
    head.open.storedBytes += storedBytes(key, headerBytes + content.length);
    this.chunks.writeBlind(key, content, 0);
    this.chunk.clear();

    if (head.open.bytes >= spanBytes) {
      this.spans.replace(key, undefined, encodeSpan(head.open));
      head.open = emptySpan();
    }
  }

  private trim(stream: Key, head: StreamHead, keepBytes: number): StreamEvent[] {
    const { bytes: bytesBefore, trimmed: from } = head;
    const trimmedSpans: [Key, Buffer][] = [];
    let hasDeletes = false;

    for (const [key, record] of this.spans.range(keysAfter(stream, from))) {
      const span = decodeSpan(record);

      // After retention is lowered, the excess is trimmed over several entries.
      if (head.bytes - span.bytes < keepBytes || bytesBefore - head.bytes > maxTrimBytes) {
        break;
      }

      trimmedSpans.push([key, record]);
      hasDeletes ||= span.deletes > 0;
      head.bytes -= span.bytes;
      head.trimmed = positionOf(key);
      this.chunks.noteExpired(span.storedBytes);
    }

    for (const [key, record] of trimmedSpans) {
      this.spans.replace(key, record, undefined);
    }

    return hasDeletes ? this.deletesBetween(stream, from, head.trimmed) : [];
  }

  private deletesBetween(
    stream: Key,
    after: StreamPosition,
    through: StreamPosition,
  ): StreamEvent[] {
    const deletes: StreamEvent[] = [];

    for (const event of this.after(stream, after)) {
      if (compareStreamPositions(event, through) > 0) {
        break;
      }

      if (event.value === undefined) {
        deletes.push(event);
      }
    }

    return deletes;
  }
}

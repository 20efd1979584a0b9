import { assert } from '../../base/assert.ts';
import { ByteWriter } from '../../base/bytes.ts';
import { type Context, coalesce } from '../../base/context.ts';
import { FatalError } from '../../base/failure.ts';
import { MiB } from '../../base/limits.ts';
import type { LogId } from '../../base/log-id.ts';
import { Signal } from '../../base/signal.ts';
import { type Configuration, featureLevelOf } from '../../group/configuration.ts';
import type { Identity } from '../../group/identity.ts';
import { type Entry, encodeEntries, entryBytes, writeEntries } from './entry.ts';
import { EntryCache } from './entry-cache.ts';
import type { LogIndex } from './log-index.ts';
import { type LogDamage, type LogRecovery, recoverLog } from './recovery.ts';
import {
  checksumOf,
  descriptorBytes,
  encodeDescriptor,
  type LogBatch,
  readEntries,
  segmentName,
  slotOffset,
} from './segment-format.ts';
import { Segments } from './segments.ts';
import { contains, type ViewBoundaries } from './view-boundaries.ts';

const maxFlushBytes = 4 * MiB;
const blankDescriptor = Buffer.alloc(descriptorBytes);

/**
 * The write-ahead log, which is also the replicated log. It uses group commit: one flush is under
 * way at a time, and writes all that was appended during the previous flush.
 *
 * Truncation erases nothing on disk. The next batch names the entry that it follows, which
 * supersedes whatever came after that entry, so a truncation is as atomic as any other write.
 */
export class Log {
  readonly appended: Signal<[entries: readonly Entry[]]> = new Signal();
  readonly flushFinished: Signal = new Signal();

  private readonly context: Context;
  private readonly identity: Identity;
  private readonly segments: Segments;
  private readonly scheduleFlush: () => void;
  private readonly output = new ByteWriter();
  private index: LogIndex;
  private cache: EntryCache;
  private unreadable: LogDamage | undefined;
  /**
   * Entries through here have been handed to the disk. Through `flushedPosition`, they are durable.
   */
  private writtenPosition: number;
  private flushedPosition: number;
  private pendingTruncation: 'truncate' | 'restart' | undefined;
  private flush: { durableThrough: number; readonly startedAtMs: number } | undefined;

  constructor(context: Context, identity: Identity, { index, damage, segments }: LogRecovery) {
    this.context = context;
    this.identity = identity;
    this.segments = new Segments(context, segments);
    this.scheduleFlush = coalesce(context.clock, () => this.startFlush());
    this.index = index;
    this.cache = new EntryCache(index.tail.position + 1);
    this.unreadable = damage;
    this.writtenPosition = index.tail.position;
    this.flushedPosition = index.tail.position;

    this.segments.spareReady.listen(this.scheduleFlush);
    this.storeFeatureLevel();
  }

  /** The log holds the entries after this log id. All entries through it are committed. */
  get base(): LogId {
    return this.index.base;
  }

  get tail(): LogId {
    return this.index.tail;
  }

  get outline(): ViewBoundaries {
    return this.index.outline;
  }

  /** The last durable entry. Undefined while a `restartAt` has yet to reach the disk. */
  get flushed(): LogId | undefined {
    const { flushedPosition, index } = this;

    return flushedPosition < index.base.position ? undefined : index.logIdAt(flushedPosition);
  }

  get lastConfiguration(): Configuration | undefined {
    return this.index.lastConfiguration;
  }

  /**
   * Damage found by recovery. It is cleared by `rewriteBatch`, or by any write to the log, which
   * abandons the unreadable part.
   */
  get damage(): LogDamage | undefined {
    return this.unreadable;
  }

  get bytes(): number {
    return this.segments.bytes;
  }

  get hasRoom(): boolean {
    return this.segments.hasRoom;
  }

  /** Segments are preallocated, so this can be true on a full disk. */
  get canAppend(): boolean {
    return this.segments.canAppend;
  }

  get unflushedBytes(): number {
    return this.cache.bytesAfter(Math.max(this.flushedPosition, this.base.position));
  }

  get flushAgeMs(): number {
    return this.flush === undefined ? 0 : this.context.pulse.now() - this.flush.startedAtMs;
  }

  logIdAt(position: number): LogId {
    return this.index.logIdAt(position);
  }

  contains(logId: LogId): boolean {
    return contains(this.index.outline, logId);
  }

  /** The size of the entries after a position. Infinite if they reach back beyond the cache. */
  bytesAfter(position: number): number {
    return this.cache.bytesAfter(position);
  }

  /** The entries after one position and through another: at least one, and then up to a size. */
  read(afterPosition: number, throughPosition: number, maxBytes: number): Entry[] {
    const entries: Entry[] = [];
    let bytes = 0;

    assert(afterPosition >= this.base.position, 'the entries are still in the log');

    while (afterPosition + entries.length < throughPosition && bytes < maxBytes) {
      const position = afterPosition + entries.length + 1;
      const cached = this.cache.get(position);

      for (const entry of cached ? [cached] : this.readFromDisk(position, throughPosition)) {
        entries.push(entry);
        bytes += entryBytes(entry);
      }
    }

    return entries;
  }

  append(entries: readonly Entry[]): void {
    for (const entry of entries) {
      this.index.addEntry(entry);
      this.cache.push(entry);
    }

    // Before the entries can be written, acknowledged or sent on.
    this.storeFeatureLevel();
    this.unreadable = undefined;
    this.scheduleFlush();
    this.appended.emit(entries);
  }

  truncateAfter(position: number): void {
    this.index.truncateAfter(position);
    this.cache.truncateAfter(position);
    this.writtenPosition = Math.min(this.writtenPosition, position);
    this.noteTruncation(this.pendingTruncation ?? 'truncate', position);
  }

  /** Drops every entry, for a store that holds all through `base`. */
  restartAt(base: LogId): void {
    this.index.restartAt(base);
    this.cache = new EntryCache(base.position + 1);
    this.writtenPosition = base.position;
    this.noteTruncation('restart', -1);
  }

  /**
   * Evicts applied entries, which only a lagging member will ask for again. Buffers that are freed
   * this early cost the garbage collector almost nothing.
   */
  uncacheThrough(position: number): void {
    this.cache.release(Math.min(position, this.flushedPosition));
  }

  /** Drops whole segments through `position`, which the store holds, but keeps `keepBytes`. */
  compact(position: number, keepBytes: number): void {
    if (this.unreadable === undefined) {
      const released = this.segments.release(Math.min(position, this.flushedPosition), keepBytes);

      this.index.dropThrough(released);
    }
  }

  discardRecyclable(): void {
    this.segments.discardRecyclable();
  }

  /**
   * Repairs the first unreadable batch in place, if these entries match its checksum, and then
   * recovers the rest of the log. Returns whether they matched.
   */
  rewriteBatch(entries: readonly Entry[], checkpoint: number): boolean {
    const { disk } = this.context;
    const hole = this.unreadable?.hole;
    const body = encodeEntries(entries);

    if (hole === undefined || checksumOf(hole.segment, body) !== hole.bodyChecksum) {
      return false;
    }

    disk.writeNow(segmentName(hole.segment.number), [
      { offset: hole.offset + descriptorBytes, bytes: body },
    ]);

    const { index, damage } = recoverLog(disk, this.segments.numbers, checkpoint);

    this.index = index;
    this.unreadable = damage;
    this.cache = new EntryCache(index.tail.position + 1);
    this.writtenPosition = index.tail.position;
    this.flushedPosition = index.tail.position;
    this.flushFinished.emit();

    return true;
  }

  private noteTruncation(kind: 'truncate' | 'restart', stillFlushed: number): void {
    this.pendingTruncation = kind;
    this.unreadable = undefined;
    this.flushedPosition = Math.min(this.flushedPosition, stillFlushed);

    if (this.flush !== undefined) {
      this.flush.durableThrough = Math.min(this.flush.durableThrough, stillFlushed);
    }

    this.scheduleFlush();
  }

  /** The level never falls along a log, so the last configuration has the highest. */
  private storeFeatureLevel(): void {
    this.identity.raiseStoredFeatureLevel(featureLevelOf(this.lastConfiguration));
  }

  private readFromDisk(position: number, throughPosition: number): Entry[] {
    const { batch, lastLive } = this.index.locate(position);
    const entries = readEntries(this.context.disk, batch);
    const { previous, segment } = batch;

    if (entries === undefined) {
      throw new FatalError(
        `The log file ${segmentName(segment.number)} is damaged at position ${position}. ` +
          'Start the sidecar again, and it will repair the file from its peers.',
      );
    }

    // After a truncation, the index has no batch that supersedes this one until the next is
    // written.
    const end = Math.min(lastLive, throughPosition, this.writtenPosition);

    return entries.slice(position - previous.position - 1, end - previous.position);
  }

  /** Leaves room for the descriptor in front. The bytes are valid until the next call. */
  private encodeBatch(entries: readonly Entry[]): Buffer {
    const { output } = this;

    output.clear();
    output.raw(blankDescriptor);
    writeEntries(output, entries);

    return output.finish();
  }

  private startFlush(): void {
    const isClean =
      this.writtenPosition === this.tail.position && this.pendingTruncation === undefined;

    if (this.flush !== undefined || isClean) {
      return;
    }

    const { disk, counters, pulse, tuning } = this.context;
    const maxBytes = Math.min(maxFlushBytes, tuning.segmentBytes / 4);
    const entries = this.read(this.writtenPosition, this.tail.position, maxBytes);
    const last = this.logIdAt(this.writtenPosition + entries.length);
    const record = this.encodeBatch(entries);
    const body = record.subarray(descriptorBytes);
    const cursor = this.segments.reserve(record.length, last.position);

    if (cursor === undefined) {
      return;
    }

    const { segment, slot, offset } = cursor;
    const batch: LogBatch = {
      segment,
      offset,
      bodyBytes: body.length,
      bodyChecksum: checksumOf(segment, body),
      previous: this.logIdAt(this.writtenPosition),
      last,
      isRestart: this.pendingTruncation === 'restart',
    };
    const descriptor = encodeDescriptor(segment, slot, batch);
    const flush = { durableThrough: last.position, startedAtMs: pulse.now() };

    this.index.addBatch(batch);
    this.writtenPosition = last.position;
    this.pendingTruncation = undefined;
    this.flush = flush;
    counters.logFlushes += 1;
    counters.logWrittenBytes += body.length;

    descriptor.copy(record);

    // The slot is written last, so that a kill between the two writes does not look like damage.
    const writes = [
      { offset, bytes: record },
      { offset: slotOffset(slot), bytes: descriptor },
    ];

    disk.write(segmentName(segment.number), writes, () => {
      this.flush = undefined;
      this.flushedPosition = flush.durableThrough;
      this.cache.shrink(tuning.logCacheBytes, this.flushedPosition);
      this.flushFinished.emit();
      this.startFlush();
    });
  }
}

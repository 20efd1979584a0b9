/**
 * Dispatches changes to the watches whose ranges include them, so that a change is decoded once and
 * costs nothing for the watches that it does not concern.
 *
 * A watch that has caught up is *live*: it is given its changes as their entry is applied, and its
 * position is the end of the store. It cannot fall out of the history by standing still. A watch
 * that resumes from a token, or whose queue is full, is *behind*, and reads the stored history. It
 * shares each page with the others that are behind at about the same place, as all those of a
 * client are after a failover.
 */

import { type Context, coalesce } from '../../base/context.ts';
import type { Failure } from '../../base/failure.ts';
import { RangeIndex } from '../../base/range-index.ts';
import type { Shard } from '../../shard/shard.ts';
import { historyGap } from '../../shard/subscriptions/stream-feed.ts';
import type { Range } from '../../storage/mvcc/ranges.ts';
import { changeStream } from '../../storage/mvcc/store.ts';
import {
  compareStreamPositions,
  eventBytes,
  lastIndex,
  type StreamEvent,
  type StreamPosition,
} from '../../storage/mvcc/stream-format.ts';

/** The queues of all watches together hold at most this many pages. */
const maxQueuedPages = 32;
/** A watch's token is renewed this often while the history of changes turns over once. */
const tokensPerHistory = 3;

export interface Watch {
  readonly range: Range;
  readonly wake: () => void;
  queue: StreamEvent[];
  queuedBytes: number;
  /** Set while the queue has changes: the position just before the first. */
  beforeQueue: StreamPosition | undefined;
  /** The position up to which changes have been examined. Undefined while the watch is live. */
  examined: StreamPosition | undefined;
  /** The reader's last token will soon leave the history. */
  isTokenOld: boolean;
}

export class Watches {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly live = new RangeIndex<Watch>();
  private readonly behind = new Set<Watch>();
  /** The position of the live watches. */
  private end: StreamPosition;
  private queuedBytes = 0;
  private bytesSinceTokens = 0;

  constructor(context: Context, shard: Shard) {
    this.context = context;
    this.shard = shard;
    this.end = this.endOfStore;

    shard.applied.listen(({ events }) => this.onApplied(events.get(changeStream) ?? []));
    shard.replaced.listen(() => {
      for (const watch of this.live.items()) {
        this.fallBehind(watch, this.end, this.live);
      }

      this.end = this.endOfStore;
      this.wakeAll();
    });
    shard.departing.listen(() => this.wakeAll());
  }

  get size(): number {
    return this.live.size + this.behind.size;
  }

  add(range: Range, from: StreamPosition, wake: () => void): Watch {
    const watch: Watch = {
      range,
      wake: coalesce(this.context.clock, () => this.has(watch) && wake()),
      queue: [],
      queuedBytes: 0,
      beforeQueue: undefined,
      examined: from,
      isTokenOld: false,
    };

    this.behind.add(watch);
    this.advance(watch, from);

    return watch;
  }

  remove(watch: Watch): void {
    watch.examined = this.positionOf(watch);
    this.takeQueue(watch);
    this.live.delete(watch);
    this.behind.delete(watch);
  }

  has(watch: Watch): boolean {
    return this.live.has(watch) || this.behind.has(watch);
  }

  /** The position just after all that `take` has returned or skipped. */
  positionOf({ beforeQueue, examined }: Watch): StreamPosition {
    return beforeQueue ?? examined ?? this.end;
  }

  /** One page of the watch's changes. May throw `StoreDamage`. */
  take(watch: Watch): StreamEvent[] | Failure {
    const gap =
      watch.queue.length === 0 && watch.examined ? this.readPage(watch, watch.examined) : undefined;

    // If every change was skipped the page is empty, and the reader would wait unless woken.
    if (watch.examined && compareStreamPositions(watch.examined, this.end) < 0) {
      watch.wake();
    }

    return gap ?? this.takeQueue(watch);
  }

  private get endOfStore(): StreamPosition {
    return { revision: this.shard.store.revision, index: lastIndex };
  }

  private onApplied(events: readonly StreamEvent[]): void {
    const from = this.end;

    this.end = this.endOfStore;

    if (this.size === 0) {
      return;
    }

    this.dispatch(events, from, this.live);

    // Those that are behind by a token from the future have no other cause to look again.
    for (const watch of events.length > 0 ? this.behind : []) {
      if (watch.queue.length === 0) {
        watch.wake();
      }
    }

    for (const event of events) {
      this.bytesSinceTokens += eventBytes(event);
    }

    if (this.bytesSinceTokens >= this.shard.retention.changeHistoryBytes / tokensPerHistory) {
      this.bytesSinceTokens = 0;

      for (const watch of this.live.items()) {
        watch.isTokenOld = true;
        watch.wake();
      }
    }
  }

  private readPage(reader: Watch, from: StreamPosition): Failure | undefined {
    const { store } = this.shard;
    const gap = historyGap(store, changeStream, from);
    const events: StreamEvent[] = [];
    let bytes = 0;
    let through = this.end;

    if (gap !== undefined || compareStreamPositions(from, through) > 0) {
      return gap;
    }

    for (const event of store.streams.after(changeStream, from)) {
      if (bytes >= this.context.tuning.pageBytes) {
        through = events.at(-1) as StreamEvent;
        break;
      }

      events.push(event);
      bytes += eventBytes(event);
    }

    const sharers = this.sharersOf(reader, from, through);

    this.dispatch(events, from, sharers, reader);

    for (const watch of sharers.items()) {
      this.advance(watch, { revision: through.revision, index: through.index });
    }

    return undefined;
  }

  /** The reader, and the other watches that wait for a part of the same page. */
  private sharersOf(
    reader: Watch,
    from: StreamPosition,
    through: StreamPosition,
  ): RangeIndex<Watch> {
    const sharers = new RangeIndex<Watch>();
    const hasRoom = this.queuedBytes < (maxQueuedPages / 2) * this.context.tuning.pageBytes;

    for (const watch of hasRoom ? this.behind : [reader]) {
      const { examined = this.end, queuedBytes } = watch;

      if (
        queuedBytes < this.context.tuning.pageBytes &&
        compareStreamPositions(from, examined) <= 0 &&
        compareStreamPositions(examined, through) <= 0
      ) {
        sharers.add(watch, watch.range);
      }
    }

    return sharers;
  }

  /** Queues the events that follow `from`. A watch with no room for one leaves `watches` there. */
  private dispatch(
    events: readonly StreamEvent[],
    from: StreamPosition,
    watches: RangeIndex<Watch>,
    reader?: Watch,
  ): void {
    const { pageBytes } = this.context.tuning;
    let previous = from;

    for (const event of events) {
      let copy: StreamEvent | undefined;

      for (const watch of watches.including(event.key)) {
        if (watch.examined && compareStreamPositions(event, watch.examined) <= 0) {
          continue;
        }

        const before = { revision: previous.revision, index: previous.index };
        const isFull =
          watch.queuedBytes >= pageBytes || this.queuedBytes >= maxQueuedPages * pageBytes;

        if (isFull && watch !== reader) {
          this.fallBehind(watch, before, watches);
          continue;
        }

        // The value is in a buffer that the store or the log will use again.
        copy ??= { ...event, value: event.value && Buffer.from(event.value) };
        watch.beforeQueue ??= before;
        watch.queue.push(copy);
        watch.queuedBytes += eventBytes(event);
        this.queuedBytes += eventBytes(event);

        if (watch !== reader) {
          watch.wake();
        }
      }

      previous = event;
    }
  }

  private fallBehind(watch: Watch, examined: StreamPosition, watches: RangeIndex<Watch>): void {
    watches.delete(watch);
    this.behind.add(watch);
    watch.examined = examined;
    watch.wake();
  }

  /** Moves a watch that is behind, and makes it live if that brings it to the end. */
  private advance(watch: Watch, examined: StreamPosition): void {
    watch.examined = examined;

    if (compareStreamPositions(examined, this.end) === 0) {
      watch.examined = undefined;
      this.behind.delete(watch);
      this.live.add(watch, watch.range);
    }
  }

  private takeQueue(watch: Watch): StreamEvent[] {
    const { queue } = watch;

    this.queuedBytes -= watch.queuedBytes;
    watch.queue = [];
    watch.queuedBytes = 0;
    watch.beforeQueue = undefined;

    return queue;
  }

  /** Each then reads the store again, or notices that this member cannot serve. */
  private wakeAll(): void {
    for (const watch of [...this.live.items(), ...this.behind]) {
      watch.wake();
    }
  }
}

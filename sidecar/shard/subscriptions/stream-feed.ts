import { type Context, coalesce } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import type { StoreReader } from '../../state/store-reader.ts';
import {
  compareStreamPositions,
  eventBytes,
  lastIndex,
  type StreamEvent,
  type StreamPosition,
} from '../../storage/mvcc/stream-format.ts';
import type { Shard } from '../shard.ts';

export type FeedStart = 'start' | 'now' | { readonly after: string };

/** A cursor over stored history. A slow reader costs at most a page of memory. */
export interface Feed<Event> {
  /** A token that resumes just after everything that `next` has returned or skipped. */
  token(): string;
  /** One page. Empty means wait for `wake`. A failure ends the feed. */
  next(): Event[] | Failure;
  /** Safe to call at any time, and twice. */
  close(): void;
}

/** A feed that skips events, so that its reader needs new tokens even while it gets none. */
export interface SelectiveFeed<Event> extends Feed<Event> {
  /** How long the feed should be quiet before its reader is sent a new token. */
  readonly progressMs: number;
  /** Whether the reader needs a new token now. True once for each time that it does. */
  takeProgressDue(): boolean;
}

export interface FeedSelection<Event> {
  readonly stream: Key;
  /** Converts a stored event for the reader. */
  readonly present: (event: StreamEvent) => Event;
}

export interface FeedParts {
  readonly context: Context;
  readonly shard: Shard;
  readonly wake: () => void;
  readonly closed: () => void;
}

/** A feed over one stream of the store. Its only state is its position in that stream. */
export class StreamFeed<Event> implements Feed<Event> {
  /** Tells the reader, soon, that there may be something new. */
  readonly wake: () => void;

  private readonly selection: FeedSelection<Event>;
  private readonly parts: FeedParts;
  private place: StreamPosition;
  private isClosed = false;

  constructor(selection: FeedSelection<Event>, place: StreamPosition, parts: FeedParts) {
    this.selection = selection;
    this.place = place;
    this.parts = parts;
    this.wake = coalesce(parts.context.clock, () => {
      if (!this.isClosed) {
        parts.wake();
      }
    });
  }

  /** The feed has returned all that this member has applied, and is not positioned beyond that. */
  get isCaughtUp(): boolean {
    const { revision } = this.parts.shard.store;

    return (
      !this.isClosed && compareStreamPositions(this.place, { revision, index: lastIndex }) === 0
    );
  }

  token(): string {
    return this.parts.shard.tokens.ofStreamPosition(this.place);
  }

  next(): Event[] | Failure {
    const { shard } = this.parts;

    if (this.isClosed) {
      return [];
    }

    return shard.localRefusal() ?? shard.guard(() => this.readPage());
  }

  close(): void {
    this.isClosed = true;
    this.parts.closed();
  }

  private readPage(): Event[] | Failure {
    const { context, shard } = this.parts;
    const { store } = shard;
    const gap = historyGap(store, this.selection.stream, this.place);

    if (gap !== undefined) {
      return gap;
    }

    const page: Event[] = [];
    let bytes = 0;

    for (const event of store.streams.after(this.selection.stream, this.place)) {
      if (bytes >= context.tuning.pageBytes) {
        this.wake();

        return page;
      }

      this.place = { revision: event.revision, index: event.index };
      bytes += eventBytes(event);
      page.push(this.selection.present(event));
    }

    if (store.revision >= this.place.revision) {
      this.place = { revision: store.revision, index: lastIndex };
    }

    return page;
  }
}

/** A failure if events after this place are no longer kept. */
export function historyGap(
  store: StoreReader,
  stream: Key,
  place: StreamPosition,
): Failure | undefined {
  return compareStreamPositions(place, store.streams.trimmedThrough(stream)) < 0
    ? new Failure('HISTORY_TRIMMED', 'Some of what follows the token has left the history.')
    : undefined;
}

import { type Context, coalesce } from '../../base/context.ts';
import type { Key } from '../../base/environment.ts';
import { Failure } from '../../base/failure.ts';
import type { Feed } from '../../services/contract.ts';
import {
  comparePlaces,
  eventBytes,
  lastIndex,
  type Place,
  type StreamEvent,
} from '../../storage/mvcc/stream-format.ts';
import type { Readiness } from '../readiness.ts';
import type { Replica } from '../replica.ts';

export interface Selection<Event> {
  readonly stream: Key;
  /** Undefined passes the event over. */
  readonly present: (event: StreamEvent) => Event | undefined;
}

export interface FeedParts {
  readonly context: Context;
  readonly replica: Replica;
  readonly readiness: Readiness;
  readonly wake: () => void;
  readonly closed: () => void;
}

/** A place in a stream, and nothing more: a reader that stops costs no memory. */
export class StreamFeed<Event> implements Feed<Event> {
  /** Tells the reader, soon, that there may be something new. */
  readonly wake: () => void;

  private readonly selection: Selection<Event>;
  private readonly parts: FeedParts;
  private place: Place;
  private isClosed = false;

  constructor(selection: Selection<Event>, place: Place, parts: FeedParts) {
    this.selection = selection;
    this.place = place;
    this.parts = parts;
    this.wake = coalesce(parts.context.clock, () => {
      if (!this.isClosed) {
        parts.wake();
      }
    });
  }

  /** It has given all that this member has applied, and did not begin further on. */
  get isLevel(): boolean {
    const { revision } = this.parts.replica.machine.store;

    return !this.isClosed && comparePlaces(this.place, { revision, index: lastIndex }) === 0;
  }

  token(): string {
    return this.parts.readiness.tokens.ofPlace(this.place);
  }

  next(): Event[] | Failure {
    const { readiness, replica } = this.parts;

    if (this.isClosed) {
      return [];
    }

    return readiness.localRefusal() ?? replica.guard(() => this.readPage());
  }

  close(): void {
    this.isClosed = true;
    this.parts.closed();
  }

  /** A failure if events after this place are no longer kept. */
  gap(): Failure | undefined {
    const trimmed = this.parts.replica.machine.store.streams.trimmedThrough(this.selection.stream);

    return comparePlaces(this.place, trimmed) < 0
      ? new Failure('HISTORY_TRIMMED', 'Some of what follows the token has left the history.')
      : undefined;
  }

  private readPage(): Event[] | Failure {
    const { context, replica } = this.parts;
    const { store } = replica.machine;
    const gap = this.gap();

    if (gap !== undefined) {
      return gap;
    }

    const page: Event[] = [];
    let bytes = 0;

    for (const event of store.streams.after(this.selection.stream, this.place)) {
      if (bytes >= context.tuning.pageBytes) {
        // The page may be empty, if all was passed over, and the reader would then wait.
        this.wake();

        return page;
      }

      const presented = this.selection.present(event);

      this.place = { revision: event.revision, index: event.index };
      bytes += eventBytes(event);

      if (presented !== undefined) {
        page.push(presented);
      }
    }

    if (store.revision >= this.place.revision) {
      this.place = { revision: store.revision, index: lastIndex };
    }

    return page;
  }
}

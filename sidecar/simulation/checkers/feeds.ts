import type { KeyChange } from '../../features/keys/watch-feed.ts';
import type { TopicMessage } from '../../features/topics/messages.ts';
import { type EventPosition, type ModelEvent, positionIn } from './model.ts';
import { check } from './violation.ts';

/** What each event counts against the history limit, on top of its key and value. */
const eventOverheadBytes = 128;

/** Checks that one reader gets every event it asked for, once and in order, across resumes. */
export class FeedChecker {
  private readonly stream: readonly ModelEvent[];
  private readonly isWanted: (event: ModelEvent) => boolean;
  /** The index in the stream of the first event that was neither received nor skipped. */
  private next = 0;

  constructor(stream: readonly ModelEvent[], isWanted: (event: ModelEvent) => boolean) {
    this.stream = stream;
    this.isWanted = isWanted;
  }

  get hasSeenAll(): boolean {
    return !this.stream.slice(this.next).some(this.isWanted);
  }

  beginAfter(token: string): void {
    const position = positionIn(token);

    this.next = this.stream.findLastIndex((event) => !isAfter(event, position)) + 1;
  }

  receive(given: KeyChange | TopicMessage): void {
    const { revision, index } = positionIn(given.token);
    const key = 'key' in given ? given.key : '';
    const bytes = 'key' in given ? given.value : given.data;
    const value = 'key' in given && given.deleted ? undefined : bytes.toString('latin1');

    this.skipThrough({ revision, index: index - 1 });

    const expected = this.stream[this.next];

    check(
      expected?.revision === revision &&
        expected.index === index &&
        expected.key === key &&
        expected.value === value &&
        this.isWanted(expected),
      'feeds',
      () => `a reader was given ${given.token} in place of ${JSON.stringify(expected)}`,
    );
    this.next += 1;
  }

  skipThrough(position: EventPosition): void {
    for (
      let event = this.stream[this.next];
      event !== undefined && !isAfter(event, position);
      event = this.stream[this.next]
    ) {
      check(!this.isWanted(event), 'feeds', () => `a reader missed ${JSON.stringify(event)}`);
      this.next += 1;
    }
  }

  /** `HISTORY_TRIMMED` is right only if the reader is behind by all the retained history. */
  checkTrimmed(historyBytes: number): void {
    const behindBytes = this.stream
      .slice(this.next)
      .reduce(
        (sum, { key, value }) => sum + eventOverheadBytes + key.length + (value ?? '').length,
        0,
      );

    check(behindBytes >= historyBytes, 'feeds', () => `only ${behindBytes} bytes were kept`);
  }
}

function isAfter(event: EventPosition, { revision, index }: EventPosition): boolean {
  return event.revision > revision || (event.revision === revision && event.index > index);
}

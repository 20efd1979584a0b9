import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { type LogId, origin } from '../../base/log-id.ts';
import { Queue } from '../../base/queue.ts';
import type { PendingEntries } from '../../shard/capabilities/pending-entries.ts';
import type { Feed, StreamFeed } from '../../shard/subscriptions/stream-feed.ts';
import type { Notice, TopicMessage } from './messages.ts';

/** Roughly the memory that an unconfirmed message uses beyond its own bytes. */
const overheadBytes = 64;

interface TentativeMessage {
  readonly id: number;
  readonly position: number;
  readonly data: Buffer;
}

export interface OptimisticParts {
  readonly context: Context;
  readonly pending: PendingEntries;
}

/**
 * Optimistic delivery: sends a topic's messages as soon as they are in this member's log, before
 * they commit, and later confirms or retracts each.
 *
 * Confirmations come from an ordinary feed, so the confirmed messages are exactly the committed
 * ones. When a tentative message proves wrong, all later ones are retracted too, newest first, so a
 * subscriber can undo its work like a stack.
 */
export class OptimisticFeed implements Feed<Notice> {
  private readonly committed: StreamFeed<TopicMessage>;
  private readonly topic: Key;
  private readonly parts: OptimisticParts;
  private readonly stopWaking: () => void;
  private readonly unconfirmed = new Queue<TentativeMessage>();
  private unconfirmedBytes = 0;
  /** The last log entry whose messages have been delivered tentatively. */
  private cursor: LogId = origin;
  private lastId = 0;

  constructor(committed: StreamFeed<TopicMessage>, topic: Key, parts: OptimisticParts) {
    this.committed = committed;
    this.topic = topic;
    this.parts = parts;
    this.stopWaking = parts.pending.onChange(committed.wake);
  }

  token(): string {
    return this.committed.token();
  }

  next(): Notice[] | Failure {
    const page = this.committed.next();

    if (page instanceof Failure) {
      return page;
    }

    const notices: Notice[] = [];

    for (const message of page) {
      this.confirm(message, notices);
    }

    if (this.committed.isCaughtUp) {
      this.retractIfWrong(notices);
      this.deliverPending(notices);
    }

    return notices;
  }

  close(): void {
    this.stopWaking();
    this.committed.close();
  }

  private confirm({ data, token }: TopicMessage, notices: Notice[]): void {
    const oldest = this.unconfirmed.at(0);

    if (oldest?.data.equals(data)) {
      this.unconfirmed.shift();
      this.unconfirmedBytes -= data.length + overheadBytes;
      notices.push({ kind: 'confirmed', id: oldest.id, token });
      return;
    }

    this.retractAll(notices);
    this.lastId += 1;
    notices.push(
      { kind: 'tentative', id: this.lastId, data },
      { kind: 'confirmed', id: this.lastId, token },
    );
  }

  /**
   * Retracts if an entry was applied without publishing its message, or was replaced in the log.
   */
  private retractIfWrong(notices: Notice[]): void {
    const { pending } = this.parts;
    const oldest = this.unconfirmed.at(0)?.position ?? Infinity;

    if (oldest <= pending.appliedPosition || !pending.contains(this.cursor)) {
      this.retractAll(notices);
    }
  }

  private retractAll(notices: Notice[]): void {
    for (const { id } of [...this.unconfirmed].reverse()) {
      notices.push({ kind: 'retracted', id });
    }

    this.parts.context.counters.retractedMessages += this.unconfirmed.length;
    this.unconfirmed.truncate(0);
    this.unconfirmedBytes = 0;
    this.cursor = origin;
  }

  private deliverPending(notices: Notice[]): void {
    const { context, pending } = this.parts;
    const { horizon } = pending;
    let position = Math.max(this.cursor.position, pending.appliedPosition);

    while (position < horizon && this.unconfirmedBytes < context.tuning.pageBytes) {
      position += 1;
      this.cursor = pending.logIdAt(position);

      for (const data of pending.messagesAt(position, this.topic)) {
        this.lastId += 1;
        this.unconfirmed.push({ id: this.lastId, position, data });
        this.unconfirmedBytes += data.length + overheadBytes;
        context.counters.tentativeMessages += 1;
        notices.push({ kind: 'tentative', id: this.lastId, data });
      }
    }
  }
}

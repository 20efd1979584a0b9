import { z } from 'zod';
import { assert } from '../base/assert.ts';
import type { Context } from '../base/context.ts';
import { compareLogIds, count, type LogId, logIdSchema } from '../base/log-id.ts';
import { Signal } from '../base/signal.ts';
import { idSchema } from '../group/configuration.ts';
import { type Entry, entrySchema } from '../storage/log/entry.ts';
import type { Log } from '../storage/log/log.ts';
import {
  after,
  commonLogId,
  maxViewEnds,
  type ViewBoundaries,
  viewBoundariesSchema,
} from '../storage/log/view-boundaries.ts';
import type { Channel } from '../transport/router.ts';
import type { Commitment } from './commitment.ts';
import type { Group } from './group.ts';

/** `outline` is the wire name for the requester's view boundaries, and must stay. */
const requestSchema = z.object({ id: idSchema, outline: viewBoundariesSchema });

const replySchema = z.object({
  id: idSchema,
  base: logIdSchema,
  tail: logIdSchema,
  committed: count,
  /** The last log id that both logs hold. Absent if the source's log begins too late. */
  common: logIdSchema.optional(),
  entries: z.array(entrySchema),
});

type FetchRequest = z.infer<typeof requestSchema>;
type FetchReply = z.infer<typeof replySchema>;

/** Asked when the reply arrives: may this log be made a copy of one that ends at `tail`? */
export type CopyCheck = (tail: LogId) => boolean;

/**
 * Copies another member's log a piece at a time, and serves such pieces. Where a Raft leader probes
 * and pushes, here the member that is behind pulls, so it sets the pace and the source keeps no
 * state for it.
 */
export class Fetcher {
  /** A piece has been taken in from a log that ends at `tail`. */
  readonly fetched: Signal<[tail: LogId]> = new Signal();
  /** The entries needed are gone from the source, so a snapshot through this position is needed. */
  readonly fellOffLog: Signal<[position: number]> = new Signal();

  private readonly context: Context;
  private readonly log: Log;
  private readonly commitment: Commitment;
  private readonly requests: Channel<FetchRequest>;
  private readonly replies: Channel<FetchReply>;
  private pending: { id: string; mayCopy: CopyCheck; retryAtMs: number } | undefined;
  private retryDelayMs: number;

  constructor(context: Context, group: Group, log: Log, commitment: Commitment) {
    this.context = context;
    this.log = log;
    this.commitment = commitment;
    this.retryDelayMs = context.tuning.resendMs;
    this.requests = group.router.channel('fetch', 'control', requestSchema, (from, request) =>
      this.serve(from, request),
    );
    this.replies = group.router.channel('entries', 'data', replySchema, (_, reply) =>
      this.receive(reply),
    );

    group.leadership.changed.listen(() => this.forgetRequest());
  }

  /** Ignores the reply to any pending request. Call it when the log has advanced by other means. */
  forgetRequest(): void {
    this.pending = undefined;
  }

  /** Does nothing while an earlier request may still be answered, or the disk is behind. */
  fetch(source: string, mayCopy: CopyCheck): void {
    const { pulse, random, tuning } = this.context;

    if (pulse.now() < (this.pending?.retryAtMs ?? 0)) {
      return;
    }

    if (this.log.unflushedBytes > tuning.maxUnflushedBytes / 2) {
      return;
    }

    // Back off: on a slow link the reply may only be late, and more requests would congest it.
    this.retryDelayMs = this.pending
      ? Math.min(2 * this.retryDelayMs, 8 * tuning.resendMs)
      : tuning.resendMs;

    const id = this.pending?.id ?? random.id();
    const viewBoundaries = after(this.log.outline, this.commitment.committed);

    this.pending = { id, mayCopy, retryAtMs: pulse.now() + this.retryDelayMs };
    this.requests.send(source, { id, outline: shorten(viewBoundaries) });
  }

  private serve(to: string, { id, outline: viewBoundaries }: FetchRequest): void {
    const { log } = this;
    const common = commonLogId(viewBoundaries, log.outline);
    const { transferBytes } = this.context.tuning;

    this.replies.send(to, {
      id,
      base: log.base,
      tail: log.tail,
      committed: this.commitment.committed.position,
      common,
      entries: common ? log.read(common.position, log.tail.position, transferBytes) : [],
    });
  }

  private receive({ id, base, tail, committed, common, entries }: FetchReply): void {
    const { pending, log } = this;

    if (pending?.id !== id) {
      return;
    }

    this.pending = undefined;

    if (!pending.mayCopy(tail)) {
      return;
    }

    if (common === undefined) {
      // Asking again at once would get the same answer.
      this.pending = pending;

      if (compareLogIds(base, this.commitment.committed) > 0) {
        this.fellOffLog.emit(base.position);
      }

      return;
    }

    if (log.contains(common) && hasRisingViews(common, entries, tail)) {
      this.appendFetched(common.position, entries);

      const position = Math.min(committed, common.position + entries.length);

      if (position >= log.base.position) {
        this.commitment.learn(log.logIdAt(position));
      }
    }

    this.fetched.emit(tail);
  }

  /** Truncates only where the logs conflict: a late reply must not undo what has arrived since. */
  private appendFetched(afterPosition: number, entries: readonly Entry[]): void {
    const { log } = this;
    const firstNew = entries.findIndex(
      ({ view }, index) => !log.contains({ view, position: afterPosition + index + 1 }),
    );
    const kept = afterPosition + firstNew;

    if (firstNew === -1) {
      return;
    }

    if (kept < log.tail.position) {
      assert(kept >= this.commitment.committed.position, 'committed entries are never replaced');
      log.truncateAfter(kept);
    }

    log.append(entries.slice(firstNew));
  }
}

/** Leaving out the later views only makes the source start further back. */
function shorten([base, ...ends]: ViewBoundaries): ViewBoundaries {
  return [base, ...ends.slice(0, maxViewEnds)];
}

function hasRisingViews(first: LogId, entries: readonly Entry[], last: LogId): boolean {
  return entries.every(
    ({ view }, index) => view >= (entries[index - 1] ?? first).view && view <= last.view,
  );
}

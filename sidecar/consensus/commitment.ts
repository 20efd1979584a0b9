import { z } from 'zod';
import { type Context, coalesce } from '../base/context.ts';
import { count, type LogId } from '../base/log-id.ts';
import { Signal } from '../base/signal.ts';
import type { MemberEntry } from '../group/configuration.ts';
import { majorityOf, majorityPosition } from '../group/quorum.ts';
import type { Log } from '../storage/log/log.ts';
import type { Channel } from '../transport/router.ts';
import type { Group } from './group.ts';

const progressSchema = z.object({ view: count, acknowledged: count, committed: count });
type Progress = z.infer<typeof progressSchema>;

/** Who is told of this member's progress, which depends on how entries reach it. */
export interface Routes {
  /** The member that sends this one its entries. Undefined if this member is a participant. */
  readonly upstream: string | undefined;
  /** The members that are told of each flush, since they work out the commit index themselves. */
  readonly ackRecipients: readonly string[];
  /** The members whose upstream this one is. They are told of commits too. */
  downstream(): readonly MemberEntry[];
}

/**
 * Tracks the commit index, by Raft's rule: a position is committed once a majority of voters has
 * flushed it in the view that ordered it. An entry from an older view can still be replaced even if
 * a majority has it, so it commits only together with a later entry.
 *
 * Unlike in Raft, every member counts acknowledgements, not only the leader. With three voters, a
 * follower's flush and the leader's make a majority, so the follower need not wait to be told.
 */
export class Commitment {
  readonly advanced: Signal = new Signal();
  /** This member's upstream has flushed through this position. */
  readonly upstreamReached: Signal<[position: number]> = new Signal();
  readonly acknowledgementArrived: Signal = new Signal();

  private readonly group: Group;
  private readonly log: Log;
  private readonly channel: Channel<Progress>;
  private readonly scheduleSend: () => void;
  /** Raft's match index: how far each other member has flushed in this view. */
  private readonly matchIndexes = new Map<string, number>();
  private routes: Routes | undefined;
  private lastSent = { acknowledged: 0, committed: 0 };
  /** What some member has seen committed in this view, which this log may not yet hold. */
  private heardCommitted = 0;
  private view: number;
  private committedLogId: LogId;

  constructor(context: Context, group: Group, log: Log, checkpoint: LogId) {
    this.group = group;
    this.log = log;
    this.view = group.leadership.view;
    this.committedLogId = checkpoint.position > log.base.position ? checkpoint : log.base;
    this.scheduleSend = coalesce(context.clock, () => this.send());
    // On the data lane, a progress message cannot overtake the entries that it refers to.
    this.channel = group.router.channel('progress', 'data', progressSchema, (from, progress) => {
      this.receive(from, progress);

      if (progress.view === this.view && from === this.routes?.upstream) {
        this.upstreamReached.emit(progress.acknowledged);
      }
    });

    group.leadership.changed.listen(() => this.enterView());
    group.peers.reported.listen((from, { view, acknowledged, committed }) => {
      this.receive(from, { view, acknowledged, committed: 0 });
      this.learn(committed);
    });
    log.appended.listen(() => this.recount());
    log.flushFinished.listen(() => {
      this.recount();
      this.send();
    });
  }

  get committed(): LogId {
    return this.committedLogId;
  }

  /**
   * This member's match index. It falls to zero once a later view is promised, so that nothing more
   * is acknowledged in the old view.
   */
  get ownAcknowledged(): number {
    const { flushed } = this.log;

    return flushed?.view === this.group.leadership.view ? flushed.position : 0;
  }

  /** A member's match index. Zero if it has acknowledged nothing in this view. */
  acknowledgedBy(id: string): number {
    return id === this.group.identity.id ? this.ownAcknowledged : (this.matchIndexes.get(id) ?? 0);
  }

  /** Advances the commit index to an entry known to be committed, if this log holds that entry. */
  learn(logId: LogId): void {
    if (logId.position > this.committedLogId.position && this.log.contains(logId)) {
      this.committedLogId = logId;
      this.advanced.emit();

      if (this.routes?.upstream === undefined) {
        this.scheduleSend();
      }
    }
  }

  /** Records a member's acknowledgement that a third member has relayed. */
  recordRelayed(id: string, view: number, acknowledged: number): void {
    if (id !== this.group.identity.id && acknowledged > this.acknowledgedBy(id)) {
      this.receive(id, { view, acknowledged, committed: 0 });
    }
  }

  /** Sets who is told of progress. Undefined between views. */
  route(routes: Routes | undefined): void {
    this.routes = routes;
    this.lastSent = { acknowledged: 0, committed: 0 };
    this.scheduleSend();
  }

  private enterView(): void {
    if (this.view !== this.group.leadership.view) {
      this.view = this.group.leadership.view;
      this.matchIndexes.clear();
      this.heardCommitted = 0;
    }
  }

  private receive(from: string, { view, acknowledged, committed }: Progress): void {
    if (view === this.view) {
      this.matchIndexes.set(from, Math.max(acknowledged, this.acknowledgedBy(from)));
      this.heardCommitted = Math.max(this.heardCommitted, committed);
      this.recount();
      this.acknowledgementArrived.emit();
    }
  }

  private recount(): void {
    const { tail } = this.log;

    // Only a log that ends in this view is sure to hold what the acknowledgements are for.
    if (tail.view === this.view && tail.position > this.committedLogId.position) {
      const counted = majorityPosition(this.group.membership.voters, (id) =>
        this.acknowledgedBy(id),
      );
      const position = Math.min(tail.position, Math.max(counted, this.heardCommitted));

      this.learn({ view: this.view, position });
    }
  }

  private send(): void {
    const { routes } = this;
    const progress = {
      view: this.view,
      acknowledged: this.ownAcknowledged,
      committed: this.committedLogId.view === this.view ? this.committedLogId.position : 0,
    };
    const hasFlushedMore = progress.acknowledged > this.lastSent.acknowledged;

    if (routes !== undefined && (hasFlushedMore || progress.committed > this.lastSent.committed)) {
      // With a majority of two, a voter can tell what is committed from its own flush and this
      // member's, so it needs no message that only reports a commit.
      const votersCanCount =
        majorityOf(this.group.membership.voters.length) <= 2 &&
        progress.committed <= progress.acknowledged;
      const downstream = routes
        .downstream()
        .filter(({ role }) => hasFlushedMore || role === 'learner' || !votersCanCount)
        .map(({ id }) => id);

      this.channel.sendToAll(
        [...(hasFlushedMore ? routes.ackRecipients : []), ...downstream],
        progress,
      );
      this.lastSent = progress;
    }
  }
}

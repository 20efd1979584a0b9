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

/** Who hears of this member's progress, which depends on how entries reach it. */
export interface Routes {
  /** The member that sends it the entries. Undefined if it takes part in ordering them. */
  readonly source: string | undefined;
  /** Told of each flush, since they count for themselves. */
  readonly counters: readonly string[];
  /** The members whose source it is. They are told of commits too. */
  dependants(): readonly MemberEntry[];
}

/**
 * Decides how much of the log is committed: a position is, once a majority of voters has flushed it
 * in the view that ordered it. An older entry on a majority of disks can still be replaced, so it
 * commits only together with a later one.
 *
 * Every member counts for itself. With three voters, a follower's flush and the leader's make a
 * majority, so the follower need not wait to be told.
 */
export class Commitment {
  readonly advanced: Signal = new Signal();
  /** The member that sends this one its entries has flushed up to this position. */
  readonly sourceReached: Signal<[position: number]> = new Signal();
  readonly acknowledgementArrived: Signal = new Signal();

  private readonly group: Group;
  private readonly log: Log;
  private readonly channel: Channel<Progress>;
  private readonly scheduleSend: () => void;
  private readonly acknowledgements = new Map<string, number>();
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
    // On the data lane it cannot overtake the entries that it speaks of.
    this.channel = group.router.channel('progress', 'data', progressSchema, (from, progress) => {
      this.receive(from, progress);

      if (progress.view === this.view && from === this.routes?.source) {
        this.sourceReached.emit(progress.acknowledged);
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

  /** Once a later view is promised, this falls to zero: nothing more is said for the old one. */
  get ownAcknowledged(): number {
    const { flushed } = this.log;

    return flushed?.view === this.group.leadership.view ? flushed.position : 0;
  }

  acknowledgedBy(id: string): number {
    return id === this.group.identity.id
      ? this.ownAcknowledged
      : (this.acknowledgements.get(id) ?? 0);
  }

  /** Takes another member's word that an entry is committed, if this log holds that very entry. */
  learn(logId: LogId): void {
    if (logId.position > this.committedLogId.position && this.log.contains(logId)) {
      this.committedLogId = logId;
      this.advanced.emit();

      if (this.routes?.source === undefined) {
        this.scheduleSend();
      }
    }
  }

  /** Takes word of a member's flush that has come by way of another. */
  hear(id: string, view: number, acknowledged: number): void {
    if (id !== this.group.identity.id && acknowledged > this.acknowledgedBy(id)) {
      this.receive(id, { view, acknowledged, committed: 0 });
    }
  }

  /** Undefined between views. */
  route(routes: Routes | undefined): void {
    this.routes = routes;
    this.lastSent = { acknowledged: 0, committed: 0 };
    this.scheduleSend();
  }

  private enterView(): void {
    if (this.view !== this.group.leadership.view) {
      this.view = this.group.leadership.view;
      this.acknowledgements.clear();
      this.heardCommitted = 0;
    }
  }

  private receive(from: string, { view, acknowledged, committed }: Progress): void {
    if (view === this.view) {
      this.acknowledgements.set(from, Math.max(acknowledged, this.acknowledgedBy(from)));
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
      const votersCanCount =
        majorityOf(this.group.membership.voters.length) <= 2 &&
        progress.committed <= progress.acknowledged;
      const dependants = routes
        .dependants()
        .filter(({ role }) => hasFlushedMore || role === 'learner' || !votersCanCount)
        .map(({ id }) => id);

      this.channel.sendToAll([...(hasFlushedMore ? routes.counters : []), ...dependants], progress);
      this.lastSent = progress;
    }
  }
}

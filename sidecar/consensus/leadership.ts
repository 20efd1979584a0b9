import { assert } from '../base/assert.ts';
import type { Context } from '../base/context.ts';
import { Signal } from '../base/signal.ts';
import type { Identity } from '../group/identity.ts';
import type { Membership } from '../group/membership.ts';
import { isMajority } from '../group/quorum.ts';
import type { Report } from '../group/report.ts';
import type { Peers } from '../transport/peers.ts';

export interface LeadershipParts {
  readonly identity: Identity;
  readonly membership: Membership;
  readonly peers: Peers;
}

/**
 * The view that this member is in, and who leads it. Only the view and the vote are stored, so a
 * leader that restarts or steps down never leads the same view again.
 */
export class Leadership {
  /** The view or its leader has changed. */
  readonly changed: Signal = new Signal();

  private readonly context: Context;
  private readonly parts: LeadershipParts;
  private currentLeader: string | undefined;
  private supportedAtMs = 0;
  private ledAtMs = 0;
  private isRetired = false;

  constructor(context: Context, parts: LeadershipParts) {
    this.context = context;
    this.parts = parts;

    parts.peers.reported.listen((from, report) => this.observe(from, report));
    context.pulse.beat.listen(() => this.beat());
  }

  get view(): number {
    return this.parts.identity.record.promisedView;
  }

  /** The leader of the view, whether or not it is reachable. */
  get leader(): string | undefined {
    return this.currentLeader;
  }

  get isLeader(): boolean {
    return this.currentLeader === this.parts.identity.id;
  }

  get liveLeader(): string | undefined {
    const { leader } = this;

    return leader !== undefined && (this.isLeader || this.parts.peers.isUp(leader))
      ? leader
      : undefined;
  }

  /** There is a leader, and the failure detector does not suspect it. */
  get isLeaderTrusted(): boolean {
    const { leader } = this;

    return (
      leader !== undefined &&
      (this.isLeader || this.parts.peers.detector.healthOf(leader) === 'alive')
    );
  }

  /** There has been no leader for longer than an election should take. */
  get isLongLeaderless(): boolean {
    const { pulse, tuning } = this.context;

    return this.liveLeader === undefined && pulse.now() - this.ledAtMs > tuning.leaderlessMs;
  }

  get hasRetired(): boolean {
    return this.isRetired;
  }

  /** Stores the promise, and the vote if there is one, before anything else can happen. */
  promise(view: number, votedFor: string | undefined): void {
    assert(view >= this.view, 'promises only rise');

    const isNewView = view > this.view;
    this.parts.identity.update({ promisedView: view, votedFor });

    if (isNewView) {
      this.currentLeader = undefined;
      this.changed.emit();
    }
  }

  lead(): void {
    this.supportedAtMs = this.context.pulse.now();
    this.enter(this.parts.identity.id);
  }

  stepDown(cause: string): void {
    if (this.isLeader) {
      this.leave(cause);
    }
  }

  /** Stops following the present leader, or steps down if this member leads. */
  leave(cause: string): void {
    if (this.currentLeader !== undefined) {
      this.context.logger.info({ view: this.view, cause }, 'the view has lost its leader');
      this.currentLeader = undefined;
      this.changed.emit();
      this.parts.peers.announce();
    }
  }

  /** Leaves the view, and never stands for election again in this process. */
  retire(cause: string): void {
    this.isRetired = true;
    this.leave(cause);
    this.changed.emit();
  }

  private enter(leader: string): void {
    const { logger, counters } = this.context;

    logger.info(
      { view: this.view, leader: this.parts.membership.nameOf(leader) },
      'entered a view',
    );
    counters.viewsEntered += 1;
    this.currentLeader = leader;
    this.changed.emit();
    this.parts.peers.announce();
  }

  private observe(from: string, report: Report): void {
    const isLeading = report.leader === from;

    // A member that has promised a later view can neither follow this leader nor ask to be admitted
    // by it, so the leader must move to that view too.
    if (report.view > this.view && (isLeading || this.isLeader)) {
      this.promise(report.view, undefined);
    }

    if (isLeading && report.view === this.view && this.currentLeader === undefined) {
      this.enter(from);
    } else if (!isLeading && from === this.currentLeader && report.view >= this.view) {
      this.leave('it has stepped down');
    }
  }

  private beat(): void {
    const { pulse, tuning } = this.context;
    const { membership, peers, identity } = this.parts;

    if (this.liveLeader !== undefined) {
      this.ledAtMs = pulse.now();
    }

    if (!this.isLeader) {
      return;
    }

    const follows = (id: string): boolean =>
      id === identity.id || peers.reportOf(id)?.leader === identity.id;

    if (!membership.mayLead) {
      this.leave('this member is no longer a voter');
    } else if (isMajority(membership.voters, follows)) {
      this.supportedAtMs = pulse.now();
    } else if (pulse.now() - this.supportedAtMs > tuning.toleratedSilenceMs) {
      this.leave('this member has lost its majority');
    }
  }
}

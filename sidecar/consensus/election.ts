import { z } from 'zod';
import type { Context } from '../base/context.ts';
import type { Timer } from '../base/environment.ts';
import { compareLogIds, count, type LogId, logIdSchema } from '../base/log-id.ts';
import type { Identity } from '../group/identity.ts';
import type { Membership } from '../group/membership.ts';
import { isMajority } from '../group/quorum.ts';
import type { Peers } from '../transport/peers.ts';
import type { Channel, Router } from '../transport/router.ts';
import type { Leadership } from './leadership.ts';

const requestSchema = z.object({ isPreVote: z.boolean(), view: count, tail: logIdSchema });
const grantSchema = z.object({ isPreVote: z.boolean(), view: count });

type Request = z.infer<typeof requestSchema>;
type Grant = z.infer<typeof grantSchema>;

interface Campaign extends Grant {
  readonly supporters: Set<string>;
}

export interface ElectionParts {
  readonly identity: Identity;
  readonly membership: Membership;
  readonly router: Router;
  readonly peers: Peers;
  readonly leadership: Leadership;
  readonly tail: () => LogId;
  readonly isWhole: () => boolean;
  readonly isReluctant: () => boolean;
}

/**
 * Raft's leader election, with pre-vote. A view is Raft's term.
 *
 * A member votes once in a view, and only for a log at least as up to date as its own. Any two
 * majorities share a voter, so a view has one leader and that leader holds every committed entry. A
 * pre-vote goes first and changes no state, so a member that was cut off cannot depose a working
 * leader.
 */
export class Election {
  private readonly context: Context;
  private readonly parts: ElectionParts;
  private readonly requests: Channel<Request>;
  private readonly grants: Channel<Grant>;
  private campaign: Campaign | undefined;
  private timer: Timer | undefined;

  constructor(context: Context, parts: ElectionParts) {
    const { router, peers, leadership } = parts;

    this.context = context;
    this.parts = parts;
    this.requests = router.channel('vote-request', 'control', requestSchema, (from, request) =>
      this.consider(from, request),
    );
    this.grants = router.channel('vote', 'control', grantSchema, (from, grant) =>
      this.count(from, grant),
    );

    leadership.changed.listen(() => this.review());
    peers.detector.changed.listen(() => this.review());
    context.pulse.beat.listen(() => this.review());
  }

  /**
   * Starts an election with no pre-vote, as for a leadership transfer. Voters still compare logs.
   */
  standNow(): void {
    if (this.mayStand()) {
      this.solicit(false, this.parts.leadership.view + 1);
    }
  }

  private mayStand(): boolean {
    const { membership, isWhole, leadership } = this.parts;

    return membership.mayLead && isWhole() && !leadership.hasRetired;
  }

  private review(): void {
    if (this.parts.leadership.liveLeader !== undefined || !this.mayStand()) {
      this.timer?.cancel();
      this.timer = undefined;
      this.campaign = undefined;
    } else if (this.timer === undefined) {
      this.canvassAfter(this.turnMs());
    }
  }

  /** Voters start their campaigns one after another, in order of id, so that votes seldom split. */
  private turnMs(): number {
    const { membership, peers, identity, isReluctant } = this.parts;
    const { electionStaggerMs, handoverMs } = this.context.tuning;
    const ahead = membership.voters.filter((id) => {
      const report = peers.reportOf(id);

      return id < identity.id && report?.isWhole && !report.isReluctant;
    });

    return ahead.length * electionStaggerMs + (isReluctant() ? handoverMs : 0);
  }

  private canvassAfter(delayMs: number): void {
    this.timer?.cancel();
    this.timer = this.context.clock.after(delayMs, () => {
      const { leadership, peers } = this.parts;
      const views = peers.reports().map(([, report]) => report.view);

      this.solicit(true, Math.max(leadership.view, ...views) + 1);
    });
  }

  private backOff(): void {
    const { random, tuning } = this.context;

    this.canvassAfter(tuning.electionRetryMs * (0.5 + random.fraction()) + this.turnMs());
  }

  private solicit(isPreVote: boolean, view: number): void {
    const { identity, leadership, membership, tail } = this.parts;

    if (!isPreVote) {
      leadership.promise(view, identity.id);
    }

    this.backOff();
    this.campaign = { isPreVote, view, supporters: new Set() };
    this.requests.sendToAll(
      membership.voters.filter((id) => id !== identity.id),
      { isPreVote, view, tail: tail() },
    );
    this.count(identity.id, { isPreVote, view });
  }

  private consider(candidate: string, { isPreVote, view, tail }: Request): void {
    const { identity, leadership } = this.parts;
    const isGoodEnough = compareLogIds(tail, this.parts.tail()) >= 0;
    // A member that may have lost acknowledged entries cannot tell if the candidate lacks them.
    const mayVote = identity.record.doubt === undefined;

    if (isPreVote) {
      if (leadership.isLeaderTrusted || view <= leadership.view) {
        return;
      }

      if (isGoodEnough && mayVote) {
        this.grants.send(candidate, { isPreVote, view });
      } else if (this.timer !== undefined && this.campaign === undefined) {
        // The candidate will not get this vote, so start a campaign without waiting for the
        // stagger.
        this.canvassAfter(this.parts.isReluctant() ? this.context.tuning.electionRetryMs : 0);
      }

      return;
    }

    const isFree =
      view > leadership.view ||
      (view === leadership.view && (identity.record.votedFor ?? candidate) === candidate);

    if (isFree && isGoodEnough && mayVote) {
      leadership.promise(view, candidate);
      this.grants.send(candidate, { isPreVote, view });
      this.leaveTimeForWinner();
    } else if (view > leadership.view) {
      leadership.promise(view, undefined);
    }
  }

  private leaveTimeForWinner(): void {
    this.campaign = undefined;

    if (this.timer !== undefined) {
      this.backOff();
    }
  }

  private count(supporter: string, { isPreVote, view }: Grant): void {
    const { campaign } = this;
    const { membership, leadership } = this.parts;
    const isCurrent = isPreVote ? view > leadership.view : view === leadership.view;

    if (campaign?.view !== view || campaign.isPreVote !== isPreVote || !isCurrent) {
      return;
    }

    campaign.supporters.add(supporter);

    if (!isMajority(membership.voters, (id) => campaign.supporters.has(id)) || !this.mayStand()) {
      return;
    }

    if (isPreVote) {
      this.solicit(false, view);
    } else {
      this.campaign = undefined;
      leadership.lead();
    }
  }
}

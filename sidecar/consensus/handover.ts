import { z } from 'zod';
import type { Context } from '../base/context.ts';
import { count } from '../base/log-id.ts';
import type { Channel } from '../transport/router.ts';
import type { CatchUpParts } from './catch-up.ts';
import type { Ordering } from './ordering/ordering.ts';
import type { ProtocolSwitcher } from './ordering/protocol-switcher.ts';

export interface HandoverParts extends CatchUpParts {
  readonly ordering: Ordering;
  readonly protocolSwitcher: ProtocolSwitcher;
  readonly isReluctant: () => boolean;
}

/**
 * Transfers leadership, as in Raft. The leader switches to the sequencer, stops ordering, waits
 * until the successor has its whole log, and tells it to start an election (Raft's TimeoutNow).
 * That is an ordinary election without the pre-vote, so a mistake here can cost time but not
 * safety.
 */
export class Handover {
  private readonly context: Context;
  private readonly parts: HandoverParts;
  private readonly standRequests: Channel<{ view: number }>;
  private attempt: { successor: string; deadlineMs: number; isRequested: boolean } | undefined;
  private nextAutomaticAttemptMs = 0;

  constructor(context: Context, parts: HandoverParts) {
    const { router, leadership, election } = parts.group;

    this.context = context;
    this.parts = parts;
    this.standRequests = router.channel(
      'stand',
      'control',
      z.object({ view: count }),
      (from, { view }) => {
        if (view === leadership.view && from === leadership.leader) {
          election.standNow();
        }
      },
    );

    leadership.changed.listen(() => {
      this.attempt = undefined;
    });
    parts.commitment.acknowledgementArrived.listen(() => this.requestStandIfCaughtUp());
    parts.ordering.changed.listen(() => this.requestStandIfCaughtUp());
    context.pulse.beat.listen(() => this.beat());
  }

  get isUnderWay(): boolean {
    return this.attempt !== undefined;
  }

  /** The voters fit to take over from this leader, the one with the most of the log first. */
  successors(): string[] {
    const { group, commitment, ordering } = this.parts;

    return group.membership.voters
      .filter((id) => {
        const report = group.peers.reportOf(id);

        return report?.isWhole && !report.isReluctant && report.leader === group.identity.id;
      })
      .filter((id) => ordering.isKeepingUp(id))
      .sort((left, right) => commitment.acknowledgedBy(right) - commitment.acknowledgedBy(left));
  }

  /** Does nothing without a successor, on a follower, or while another attempt is under way. */
  begin(successor: string | undefined = this.successors()[0]): void {
    const { pulse, tuning, logger } = this.context;
    const { group } = this.parts;

    if (successor !== undefined && group.leadership.isLeader && this.attempt === undefined) {
      logger.info({ to: group.membership.nameOf(successor) }, 'handing leadership over');
      this.attempt = { successor, deadlineMs: pulse.now() + tuning.handoverMs, isRequested: false };
      this.requestStandIfCaughtUp();
    }
  }

  private requestStandIfCaughtUp(): void {
    const { attempt } = this;
    const { commitment, log, group, ordering, protocolSwitcher } = this.parts;

    if (
      attempt?.isRequested !== false ||
      !protocolSwitcher.requireSequencer('the leader was changing')
    ) {
      return;
    }

    ordering.hold(true);

    if (commitment.acknowledgedBy(attempt.successor) >= log.tail.position) {
      attempt.isRequested = true;
      this.standRequests.send(attempt.successor, { view: group.leadership.view });
    }
  }

  private beat(): void {
    const { pulse, tuning } = this.context;
    const { attempt } = this;

    if (attempt === undefined) {
      if (this.parts.isReluctant() && pulse.now() >= this.nextAutomaticAttemptMs) {
        this.begin();
      }
    } else if (pulse.now() >= attempt.deadlineMs) {
      // Ordering stops during an attempt, so leave it time to run before the next.
      this.nextAutomaticAttemptMs = pulse.now() + 2 * tuning.handoverMs;
      this.attempt = undefined;
      this.parts.ordering.hold(false);
    } else {
      attempt.isRequested = false;
      this.requestStandIfCaughtUp();
    }
  }
}

import { type Context, coalesce } from '../../base/context.ts';
import type { Configuration } from '../../group/configuration.ts';
import type { CatchUpParts } from '../catch-up.ts';
import type { Ordering } from './ordering.ts';
import { type AssessedVoter, planOrdering } from './ordering-plan.ts';
import type { Watchdog } from './watchdog.ts';

const maxDoublings = 4;
const failureMemoryMs = 60_000;
/**
 * How many heartbeats a request for the sequencer lasts. The requester, which may be another
 * member, renews it on each heartbeat.
 */
const needBeats = 4;

export interface ProtocolSwitcherParts extends CatchUpParts {
  readonly ordering: Ordering;
  readonly watchdog: Watchdog;
  readonly isReluctant: () => boolean;
}

/**
 * On the leader: keeps the wanted protocol running among the voters that are fit for it. A planned
 * event, such as a participant stopping, causes a switch to the sequencer. A suspected participant
 * or a stall causes a new view, which opens under the sequencer, since only an election can find
 * out what a silent participant has ordered.
 */
export class ProtocolSwitcher {
  private readonly context: Context;
  private readonly parts: ProtocolSwitcherParts;
  private readonly scheduleReview: () => void;
  private readonly fitSinceMs = new Map<string, number>();
  private need: { readonly reason: string; untilMs: number } | undefined;
  private failures = { count: 0, view: 0, atMs: 0, wanted: '' };

  constructor(context: Context, parts: ProtocolSwitcherParts) {
    const { group, ordering } = parts;
    const review = coalesce(context.clock, () => this.review());

    const reviewUnlessSequenced = (): void => {
      if (group.leadership.isLeader && !ordering.isSequenced) {
        review();
      }
    };

    this.context = context;
    this.parts = parts;
    this.scheduleReview = review;

    context.pulse.beat.listen(() => this.review());
    ordering.changed.listen(review);
    group.peers.reported.listen(reviewUnlessSequenced);
    group.peers.detector.changed.listen(reviewUnlessSequenced);
    group.leadership.changed.listen(() => {
      const configuration = group.membership.latest;

      this.fitSinceMs.clear();
      this.need = undefined;

      // Every member counts failures, since any may be the next leader.
      if (configuration !== undefined && configuration.arrangement.protocol !== 'sequencer') {
        this.countFailure(configuration.view);
      }
    });
  }

  /** Requests the sequencer for the next few heartbeats, and returns whether it is running yet. */
  requireSequencer(reason: string): boolean {
    this.need = { reason, untilMs: this.endOfNeed() };

    if (!this.parts.ordering.isSequenced) {
      this.scheduleReview();
    }

    return this.parts.ordering.isSequenced;
  }

  private endOfNeed(): number {
    const { pulse, tuning } = this.context;

    return pulse.now() + needBeats * tuning.heartbeatMs;
  }

  private review(): void {
    const { group, ordering } = this.parts;
    const configuration = group.membership.latest;

    if (!group.leadership.isLeader || configuration === undefined) {
      return;
    }

    const fault = ordering.isSequenced ? undefined : this.findFault();

    if (fault === undefined) {
      this.switchIfNeeded(configuration);
    } else {
      this.fallBack(fault);
    }
  }

  private findFault(): string | undefined {
    const { group, ordering, watchdog } = this.parts;
    const { identity, leadership, membership, peers } = group;
    const { current, next } = ordering.switching ?? {};
    const needed = [current, next].flatMap((instance) => instance?.arrangement.participants ?? []);

    for (const id of needed.filter((other) => other !== identity.id)) {
      const report = peers.reportOf(id);

      if (peers.detector.healthOf(id) !== 'alive') {
        return `${membership.nameOf(id)} is suspected`;
      }

      if (report?.view === leadership.view && report.isStalled) {
        return `the order has stalled at ${membership.nameOf(id)}`;
      }
    }

    return watchdog.isStalled ? 'the order has stalled at the leader' : undefined;
  }

  private fallBack(cause: string): void {
    const { leadership, election } = this.parts.group;
    const { view } = leadership;

    this.context.logger.warn({ cause }, 'falling back to the sequencer');
    this.context.counters.orderingFallbacks += 1;
    this.countFailure(view);
    election.standNow();

    // A leader that may not stand for election must still end its view.
    if (leadership.view === view) {
      leadership.stepDown(cause);
    }
  }

  private switchIfNeeded({ policy, arrangement }: Configuration): void {
    const { pulse } = this.context;
    const { group, ordering } = this.parts;
    const voters = group.membership.voters.map((id) => this.assess(id, policy.ordering));
    const maySwitch =
      ordering.mayChangeConfiguration &&
      arrangement.participants.every((id) => ordering.hasPassedCut(id));

    // A request starts to expire only once the sequencer is running and no change is under way.
    if (this.need !== undefined && !(maySwitch && ordering.isSequenced)) {
      this.need.untilMs = this.endOfNeed();
    } else if (pulse.now() >= (this.need?.untilMs ?? 0)) {
      this.need = undefined;
    }

    const isOffered = this.context.options.protocols.includes(policy.ordering);
    const target = planOrdering({
      leader: group.identity.id,
      voters,
      current: arrangement,
      wanted: isOffered ? policy.ordering : 'sequencer',
      need: this.need?.reason,
    });

    if (maySwitch && target !== undefined) {
      ordering.switchTo(target);
    }
  }

  private assess(id: string, wanted: string): AssessedVoter {
    const { group, ordering, commitment, isReluctant } = this.parts;
    const { identity, membership, peers } = group;
    const name = membership.nameOf(id);
    const report = peers.reportOf(id);

    if (id === identity.id) {
      return { id, name, condition: isReluctant() ? 'leaving' : 'steady' };
    }

    const isLeaving = report !== undefined && (report.isReluctant || !report.isWhole);
    const isFit =
      !isLeaving &&
      report?.leader === identity.id &&
      peers.detector.healthOf(id) === 'alive' &&
      peers.get(id)?.protocols.includes(wanted) === true &&
      commitment.acknowledgedBy(id) > 0 &&
      ordering.isKeepingUp(id);

    if (!isFit) {
      this.fitSinceMs.delete(id);

      return { id, name, condition: isLeaving ? 'leaving' : 'unfit' };
    }

    const nowMs = this.context.pulse.now();
    const sinceMs = this.fitSinceMs.get(id) ?? nowMs;

    this.fitSinceMs.set(id, sinceMs);

    return {
      id,
      name,
      condition: nowMs - sinceMs >= this.requiredFitMs(wanted) ? 'steady' : 'settling',
    };
  }

  private countFailure(view: number): void {
    const { failures } = this;
    const atMs = this.context.pulse.now();
    const wanted = this.parts.group.membership.latest?.policy.ordering ?? '';
    const isAgain = wanted === failures.wanted && atMs - failures.atMs < failureMemoryMs;

    if (view > failures.view) {
      this.failures = { count: isAgain ? failures.count + 1 : 0, view, atMs, wanted };
    }
  }

  /**
   * How long a voter must have been fit to count as steady. It backs off for a protocol that keeps
   * failing, since each failure pauses the group.
   */
  private requiredFitMs(wanted: string): number {
    const { pulse, tuning } = this.context;
    const { count, atMs, wanted: failed } = this.failures;
    const hasFailedRecently = failed === wanted && pulse.now() - atMs < failureMemoryMs;

    return tuning.steadyMs * 2 ** (hasFailedRecently ? Math.min(count, maxDoublings) : 0);
  }
}

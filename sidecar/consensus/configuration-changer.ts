import { type Context, coalesce } from '../base/context.ts';
import { offeredFeatureLevel } from '../base/feature-level.ts';
import {
  type Configuration,
  featureLevelOf,
  type Policy,
  votersOf,
} from '../group/configuration.ts';
import type { CatchUpParts } from './catch-up.ts';
import { type Observations, type Plan, planUpkeep } from './configuration-plan.ts';
import { planFeatureLevel } from './feature-level-plan.ts';
import type { Handover } from './handover.ts';
import type { Ordering } from './ordering/ordering.ts';
import type { ProtocolSwitcher } from './ordering/protocol-switcher.ts';

export interface ConfigurationChangerParts extends CatchUpParts {
  readonly ordering: Ordering;
  readonly protocolSwitcher: ProtocolSwitcher;
  readonly handover: Handover;
}

/**
 * Changes the members, the policy and the feature level, on the leader. As in Raft's one-at-a-time
 * membership change, a change waits until the last configuration in the log, which is at least the
 * view's opening entry, has committed. So any two voter sets that can be in force at once differ by
 * one voter, and their majorities overlap. Voters change only under the sequencer, since the other
 * ordering protocols run among a fixed list of voters.
 */
export class ConfigurationChanger {
  private readonly context: Context;
  private readonly parts: ConfigurationChangerParts;
  private readonly ownOffer: number;

  constructor(context: Context, parts: ConfigurationChangerParts) {
    const maintain = coalesce(context.clock, () => this.consider(planUpkeep));

    this.context = context;
    this.parts = parts;
    this.ownOffer = offeredFeatureLevel(context.options);

    context.pulse.beat.listen(maintain);
    parts.group.peers.detector.changed.listen(maintain);

    const raise = coalesce(context.clock, () => this.raiseFeatureLevel());
    const raiseIfBelowOffer = (): void => {
      const { leadership, membership } = parts.group;

      if (leadership.isLeader && featureLevelOf(membership.latest) < this.ownOffer) {
        raise();
      }
    };

    // Not only on a beat, so that a new group is at its level before the first requests arrive.
    context.pulse.beat.listen(raiseIfBelowOffer);
    parts.group.peers.reported.listen(raiseIfBelowOffer);
    parts.commitment.advanced.listen(raiseIfBelowOffer);
  }

  /** Carries out the plan and returns it. Undefined if no change can be made here and now. */
  consider(
    decide: (seats: Configuration['seats'], observations: Observations) => Plan,
  ): Plan | undefined {
    const { group, commitment, ordering, protocolSwitcher, handover } = this.parts;
    const { identity, membership, peers } = group;
    const configuration = this.changeableConfiguration();

    if (configuration === undefined) {
      return undefined;
    }

    const plan = decide(configuration.seats, {
      leader: identity.id,
      isUp: (id) => id === identity.id || peers.isUp(id),
      isCaughtUp: (id) =>
        peers.reportOf(id)?.isWhole === true &&
        commitment.acknowledgedBy(id) >= configuration.position &&
        ordering.isKeepingUp(id),
    });

    if (plan.kind === 'change') {
      const seats = plan.seats.map(({ name, role }) => `${name}:${role}`);
      const keepsVoters = votersOf(plan.seats).join() === membership.voters.join();

      if (!keepsVoters && !protocolSwitcher.requireSequencer('the voters were changing')) {
        return undefined;
      }

      this.context.logger.info({ seats }, 'changing the roster');
      ordering.changeConfiguration({ seats: plan.seats });
    } else if (plan.kind === 'hand-over') {
      handover.begin();
    }

    return plan;
  }

  /** Does nothing if no change can be made here and now. */
  changePolicy(policy: Policy): void {
    if (this.changeableConfiguration() !== undefined) {
      this.context.logger.info(policy, 'changing the policy');
      this.parts.ordering.changeConfiguration({ policy });
    }
  }

  /**
   * The level rises only under the sequencer. There the leader appends an entry before it sends it,
   * and other members pass on only what is in their logs. So whoever sends the entry has stored the
   * level, and has hung up on older builds. Under the other protocols, members pass on entries that
   * they have not appended.
   */
  private raiseFeatureLevel(): void {
    const { group, ordering, protocolSwitcher } = this.parts;
    const offerOf = (id: string): number | undefined =>
      id === group.identity.id ? this.ownOffer : group.peers.offerOf(id);
    const configuration = this.changeableConfiguration();
    const featureLevel = configuration && planFeatureLevel(configuration, offerOf);

    if (
      featureLevel !== undefined &&
      protocolSwitcher.requireSequencer('the feature level was rising')
    ) {
      this.context.logger.info({ featureLevel }, 'raising the feature level');
      ordering.changeConfiguration({ featureLevel });
    }
  }

  private changeableConfiguration(): Configuration | undefined {
    const { group, ordering, handover } = this.parts;

    return ordering.mayChangeConfiguration && !handover.isUnderWay
      ? group.membership.latest
      : undefined;
  }
}

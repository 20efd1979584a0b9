import { type Context, coalesce } from '../base/context.ts';
import { type Configuration, type Policy, votersOf } from '../group/configuration.ts';
import type { CatchUpParts } from './catch-up.ts';
import { type Observations, type Plan, planUpkeep } from './configuration-plan.ts';
import type { Handover } from './handover.ts';
import type { Ordering } from './ordering/ordering.ts';
import type { ProtocolSwitcher } from './ordering/protocol-switcher.ts';

export interface ConfigurationChangerParts extends CatchUpParts {
  readonly ordering: Ordering;
  readonly protocolSwitcher: ProtocolSwitcher;
  readonly handover: Handover;
}

/**
 * The leader's one way to change the roster. A change waits until the last roster in the log, which
 * is at least the view's opening entry, has committed. So any two voter sets that can be in force at
 * once differ by one voter, and their majorities overlap. Voters change only under the sequencer,
 * since the other protocols run among a fixed list of them.
 */
export class ConfigurationChanger {
  private readonly context: Context;
  private readonly parts: ConfigurationChangerParts;

  constructor(context: Context, parts: ConfigurationChangerParts) {
    const upkeep = coalesce(context.clock, () => this.consider(planUpkeep));

    this.context = context;
    this.parts = parts;

    context.pulse.beat.listen(upkeep);
    parts.group.peers.detector.changed.listen(upkeep);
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

  private changeableConfiguration(): Configuration | undefined {
    const { group, ordering, handover } = this.parts;

    return ordering.mayChangeConfiguration && !handover.isUnderWay
      ? group.membership.latest
      : undefined;
  }
}

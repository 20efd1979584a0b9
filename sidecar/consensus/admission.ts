import { z } from 'zod';
import type { Context } from '../base/context.ts';
import { count } from '../base/log-id.ts';
import { idSchema, memberOf, nameSchema } from '../group/configuration.ts';
import type { Report } from '../group/report.ts';
import type { Channel } from '../transport/router.ts';
import type { ConfigurationChanger } from './configuration-changer.ts';
import { planAdmission } from './configuration-plan.ts';
import type { Group } from './group.ts';

/**
 * How a new member asks to join, and how a member that was down learns that it has been removed.
 */
export class Admission {
  private readonly group: Group;
  private readonly applications: Channel<{ name: string }>;
  private readonly refusals: Channel<{ cause: string }>;
  private readonly dismissals: Channel<{ id: string; rosterPosition: number }>;
  private refusal: string | undefined;

  constructor(context: Context, group: Group, configurationChanger: ConfigurationChanger) {
    const { router, membership } = group;

    this.group = group;
    this.applications = router.channel(
      'join',
      'control',
      z.object({ name: nameSchema }),
      (id, { name }) => {
        const plan = configurationChanger.consider((seats, seen) =>
          planAdmission(seats, { id, name }, seen),
        );

        if (plan?.kind === 'refuse') {
          this.refusals.send(id, { cause: plan.cause });
        }
      },
    );
    this.refusals = router.channel(
      'join-refused',
      'control',
      z.object({ cause: z.string().max(1024) }),
      (_, { cause }) => {
        this.refusal = cause;
      },
    );
    this.dismissals = router.channel(
      'dismissed',
      'control',
      z.object({ id: idSchema, rosterPosition: count }),
      (_, { id, rosterPosition: configurationPosition }) => {
        const isNews = configurationPosition > (membership.committed?.position ?? 0);

        if (id === membership.selfId && membership.isAdmitted && isNews) {
          membership.noteRemovalAt(configurationPosition);
        }
      },
    );

    group.peers.reported.listen((from, report) => this.dismissIfRemoved(from, report));
    context.pulse.beat.listen(() => this.applyIfUnseated());
  }

  /** What a member that has not been admitted is waiting for, in words. */
  get waitingFor(): string {
    if (this.group.leadership.liveLeader === undefined) {
      return 'a leader, elected by the voters, to admit this member';
    }

    return this.refusal === undefined
      ? 'a copy of the data, and admission to the group'
      : `admission to the group, refused because ${this.refusal}`;
  }

  private applyIfUnseated(): void {
    const { membership, leadership, identity } = this.group;

    if (membership.isAdmitted) {
      this.refusal = undefined;
    } else if (leadership.liveLeader !== undefined) {
      this.applications.send(leadership.liveLeader, { name: identity.record.name });
    }
  }

  /** A member that is in one committed configuration and not in a later one has been removed. */
  private dismissIfRemoved(id: string, { admittedAt }: Report): void {
    const configuration = this.group.membership.committed;

    if (
      configuration &&
      admittedAt !== undefined &&
      configuration.position > admittedAt &&
      !memberOf(configuration, id)
    ) {
      this.dismissals.send(id, { id, rosterPosition: configuration.position });
    }
  }
}

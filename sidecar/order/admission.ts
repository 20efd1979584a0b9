import { z } from 'zod';
import type { Context } from '../base/context.ts';
import { count } from '../base/mark.ts';
import type { Group } from '../group/group.ts';
import type { Report } from '../group/report.ts';
import { idSchema, nameSchema, seatOf } from '../group/roster.ts';
import { planAdmission } from '../group/roster-plan.ts';
import type { Channel } from '../group/router.ts';
import type { Steward } from './steward.ts';

/** How a newcomer gets a seat, and how a member that was away learns that it has lost its own. */
export class Admission {
  private readonly group: Group;
  private readonly applications: Channel<{ name: string }>;
  private readonly refusals: Channel<{ cause: string }>;
  private readonly dismissals: Channel<{ id: string; rosterPosition: number }>;
  private refusal: string | undefined;

  constructor(context: Context, group: Group, steward: Steward) {
    const { router, membership } = group;

    this.group = group;
    this.applications = router.channel(
      'join',
      'control',
      z.object({ name: nameSchema }),
      (id, { name }) => {
        const plan = steward.consider((seats, seen) => planAdmission(seats, { id, name }, seen));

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
      (_, { id, rosterPosition }) => {
        const isNews = rosterPosition > (membership.committed?.position ?? 0);

        if (id === membership.selfId && membership.isAdmitted && isNews) {
          membership.noteRemovalAt(rosterPosition);
        }
      },
    );

    group.peers.reported.listen((from, report) => this.dismissIfRemoved(from, report));
    context.pulse.beat.listen(() => this.applyIfUnseated());
  }

  /** In words, for a member without a seat. */
  get waitingFor(): string {
    if (this.group.leadership.liveLeader === undefined) {
      return 'a leader, elected by the voters, to admit this member';
    }

    return this.refusal === undefined
      ? 'a copy of the data, and a seat in the group'
      : `a seat in the group, refused because ${this.refusal}`;
  }

  private applyIfUnseated(): void {
    const { membership, leadership, identity } = this.group;

    if (membership.isAdmitted) {
      this.refusal = undefined;
    } else if (leadership.liveLeader !== undefined) {
      this.applications.send(leadership.liveLeader, { name: identity.record.name });
    }
  }

  /** Seated in one committed roster and missing from a later one: it can only have been removed. */
  private dismissIfRemoved(id: string, { admittedAt }: Report): void {
    const roster = this.group.membership.committed;

    if (roster && admittedAt !== undefined && roster.position > admittedAt && !seatOf(roster, id)) {
      this.dismissals.send(id, { id, rosterPosition: roster.position });
    }
  }
}

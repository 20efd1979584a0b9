import type { Context } from '../base/context.ts';
import type { CatchUpParts } from './catch-up.ts';
import type { Handover } from './handover.ts';
import { type Candidate, dominantSender, planPlacement, type Traffic } from './placement-plan.ts';

export interface LeaderPlacementParts extends CatchUpParts {
  readonly handover: Handover;
}

/**
 * On the leader: hands over to a voter that is better placed. It checks once a period, and a sender
 * must dominate two periods in a row, so leadership never moves faster than that.
 */
export class LeaderPlacement {
  private readonly context: Context;
  private readonly parts: LeaderPlacementParts;
  private traffic: Traffic = { batches: 0, bytesBySender: new Map() };
  private lastDominant: string | undefined;
  private dueAtMs = 0;

  constructor(context: Context, parts: LeaderPlacementParts) {
    const { group, log } = parts;

    this.context = context;
    this.parts = parts;

    group.leadership.changed.listen(() => this.beginPeriod(undefined));
    log.appended.listen((entries) => {
      for (const { sender, payload } of group.leadership.isLeader ? entries : []) {
        const { bytesBySender } = this.traffic;

        this.traffic.batches += 1;
        bytesBySender.set(sender, (bytesBySender.get(sender) ?? 0) + payload.length);
      }
    });
    context.pulse.beat.listen(() => {
      if (group.leadership.isLeader && context.pulse.now() >= this.dueAtMs) {
        this.review();
      }
    });
  }

  private beginPeriod(lastDominant: string | undefined): void {
    const { pulse, tuning } = this.context;

    this.traffic = { batches: 0, bytesBySender: new Map() };
    this.lastDominant = lastDominant;
    this.dueAtMs = pulse.now() + tuning.placementMs;
  }

  private review(): void {
    const { group, handover } = this.parts;
    const placement = group.membership.committed?.policy.placement;
    const dominant = dominantSender(this.traffic);
    const successor =
      placement &&
      planPlacement(
        placement,
        this.describe(group.identity.id),
        handover.successors().map((id) => this.describe(id)),
        dominant === this.lastDominant ? dominant : undefined,
      );

    this.beginPeriod(dominant);

    if (successor !== undefined) {
      handover.begin(successor);
    }
  }

  private describe(id: string): Candidate {
    const { identity, membership, peers } = this.parts.group;
    const zone = id === identity.id ? this.context.options.zone : (peers.get(id)?.zone ?? '');

    return { id, name: membership.nameOf(id), zone };
  }
}

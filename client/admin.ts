import { Role as WireRole } from '../proto/generated/quorate/v1/group.ts';
import { toBudget } from './budget.ts';
import { invalid } from './error.ts';
import { toText } from './inputs.ts';
import { change } from './transport/calls.ts';
import type { Endpoints } from './transport/endpoints.ts';
import { methods } from './transport/wire.ts';
import type { CallOptions, Ordering, Placement, Role, Status } from './types.ts';

const maxNameBytes = 253;

export const orderings: readonly Ordering[] = ['sequencer', 'ring', 'token', 'symmetric'];

/** Changes the group's leader, members and protocols. A member is given by its name or its id. */
export class Admin {
  readonly #endpoints: Endpoints;
  readonly #timeoutMs: number;

  constructor(endpoints: Endpoints, timeoutMs: number) {
    this.#endpoints = endpoints;
    this.#timeoutMs = timeoutMs;
  }

  /** Hands leadership to the named voter, or to any other. Returns the new leader's name. */
  async transferLeadership(to?: string, options?: CallOptions): Promise<string> {
    const request = { to: to === undefined ? '' : toName(to) };
    const budget = toBudget(options, this.#timeoutMs);
    const { leader } = await change(this.#endpoints, methods.transferLeadership, request, budget);

    return leader;
  }

  /** A learner gets its vote once it has caught up, even if this call has given up by then. */
  async setMemberRole(member: string, role: Role, options?: CallOptions): Promise<void> {
    if (role !== 'voter' && role !== 'learner') {
      throw invalid("A role is 'voter' or 'learner'");
    }

    const request = {
      member: toName(member),
      role: role === 'voter' ? WireRole.VOTER : WireRole.LEARNER,
    };
    const budget = toBudget(options, this.#timeoutMs);

    await change(this.#endpoints, methods.setMemberRole, request, budget);
  }

  /** If the member is started again, it joins as a new learner. */
  async removeMember(member: string, options?: CallOptions): Promise<void> {
    const budget = toBudget(options, this.#timeoutMs);

    await change(this.#endpoints, methods.removeMember, { member: toName(member) }, budget);
  }

  /** Says what runs afterwards. If that is not yet the new protocol, the switch follows by itself. */
  async switchProtocols(
    protocols: { readonly ordering: Ordering },
    options?: CallOptions,
  ): Promise<Pick<Status, 'ordering' | 'orderingReason'>> {
    const request = { ordering: toText(protocols?.ordering, "A protocol's name", maxNameBytes) };
    const budget = toBudget(options, this.#timeoutMs);

    return change(this.#endpoints, methods.switchProtocols, request, budget);
  }

  /** Takes the place of the last placement, so `{}` lets the leader be anywhere. */
  async placeLeader(placement: Partial<Placement>, options?: CallOptions): Promise<void> {
    const { member, zone, followsSender } = toPlacement(placement);
    const request = {
      placement: {
        member: member === '' ? '' : toName(member),
        zone: zone === '' ? '' : toText(zone, 'A zone', maxNameBytes),
        followsSender,
      },
    };

    await change(this.#endpoints, methods.placeLeader, request, toBudget(options, this.#timeoutMs));
  }
}

export function toPlacement(placement: Partial<Placement> | undefined): Placement {
  const { member = '', zone = '', followsSender = false } = placement ?? {};

  return { member, zone, followsSender };
}

export function withRoleName<Member extends { role: WireRole }>(
  member: Member,
): Omit<Member, 'role'> & { role: Role } {
  return { ...member, role: member.role === WireRole.VOTER ? 'voter' : 'learner' };
}

function toName(name: string): string {
  return toText(name, "A member's name", maxNameBytes);
}

import { Role as WireRole } from '../proto/generated/quorate/v1/group.ts';
import { toBudget } from './budget.ts';
import { invalid } from './error.ts';
import { toText } from './inputs.ts';
import { requestLimits } from './limits.ts';
import { toProcedureName } from './procedure-call.ts';
import { change } from './transport/calls.ts';
import type { Endpoints } from './transport/endpoints.ts';
import { methods } from './transport/wire.ts';
import type { CallOptions, Ordering, Placement, Replication, Role, Status } from './types.ts';

const maxNameBytes = 253;

export const orderings: readonly Ordering[] = ['sequencer', 'ring', 'token', 'symmetric'];

export const replications: readonly Replication[] = [
  'certification',
  'leader-certification',
  'primary-backup',
  'two-phase',
  'state-machine',
  'hybrid',
];

/** Changes the group's leader, members, protocols and procedures. A member is given by its name or its id. */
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
    protocols: {
      readonly ordering?: Ordering | undefined;
      readonly replication?: Replication | undefined;
    },
    options?: CallOptions,
  ): Promise<Pick<Status, 'ordering' | 'orderingReason' | 'replication'>> {
    const request = {
      ordering: toProtocolName(protocols?.ordering),
      replication: toProtocolName(protocols?.replication),
    };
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

  /**
   * Adds a procedure, or replaces the one of that name. The source is a function `(tx, args) =>
   * result`, or a module whose default export is one. Returns its SHA-256.
   */
  async registerProcedure(
    name: string,
    source: string,
    options?: CallOptions & { readonly owner?: string | undefined },
  ): Promise<string> {
    const request = {
      name: toProcedureName(name),
      source: toText(source, "A procedure's source", requestLimits.maxSourceBytes),
      owner: options?.owner ? toText(options.owner, 'An owner', maxNameBytes) : '',
    };
    const budget = toBudget(options, this.#timeoutMs);
    const { hash } = await change(this.#endpoints, methods.registerProcedure, request, budget);

    return hash;
  }

  /** Succeeds too if there is none of that name. */
  async removeProcedure(name: string, options?: CallOptions): Promise<void> {
    const budget = toBudget(options, this.#timeoutMs);

    await change(this.#endpoints, methods.removeProcedure, { name: toProcedureName(name) }, budget);
  }
}

function toProtocolName(name: string | undefined): string {
  return name === undefined ? '' : toText(name, "A protocol's name", maxNameBytes);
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

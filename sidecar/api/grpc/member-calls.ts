import { version } from '../../../platform/package.ts';
import { AdminDefinition, type StatusResponse } from '../../../proto/generated/quorate/v1/admin.ts';
import {
  GroupDefinition,
  Role,
  type ViewsResponse,
} from '../../../proto/generated/quorate/v1/group.ts';
import type { Services, Status } from '../../node/services.ts';
import { emptyResponse, mapReply } from '../../rpc/replies.ts';
import { invalid } from '../../rpc/requests.ts';
import { withPrefixBytes } from '../../rpc/responses.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import { latestSource } from '../../rpc/sources.ts';
import type { MemberStatus, View } from '../../shard/status.ts';

/** The calls of `Admin` for the group's members, its leader and its protocols. */
export function addMemberCalls(router: RpcRouter, services: Services): void {
  const { status, transferLeadership, setMemberRole, removeMember, switchProtocols, placeLeader } =
    AdminDefinition.methods;

  router.unary(AdminDefinition, status, (_request, reply) => {
    reply(toStatusResponse(services.status(), version));
  });

  router.unary(AdminDefinition, transferLeadership, ({ to }, reply) => {
    services.administration.transferLeadership(
      to,
      mapReply(reply, (leader) => ({ leader })),
    );
  });

  router.unary(AdminDefinition, setMemberRole, ({ member, role }, reply) => {
    if (role === Role.VOTER || role === Role.LEARNER) {
      const wanted = role === Role.VOTER ? 'voter' : 'learner';

      services.administration.changeMember(member, wanted, mapReply(reply, emptyResponse));
    } else {
      reply(invalid('The role must be voter or learner.'));
    }
  });

  router.unary(AdminDefinition, removeMember, ({ member }, reply) => {
    services.administration.changeMember(member, 'removed', mapReply(reply, emptyResponse));
  });

  router.unary(AdminDefinition, switchProtocols, (wanted, reply) => {
    services.administration.switchProtocols(wanted, reply);
  });

  router.unary(AdminDefinition, placeLeader, ({ placement }, reply) => {
    const { member = '', zone = '', followsSender = false } = placement ?? {};

    services.administration.placeLeader(
      { member, zone, followsSender },
      mapReply(reply, emptyResponse),
    );
  });
}

export function addViewCalls(router: RpcRouter, services: Services): void {
  router.serverStream(GroupDefinition, GroupDefinition.methods.views, (_request, wake, reply) => {
    reply(
      latestSource(services.onViewChange(wake), () => {
        const view = services.view();

        return view && toViewsResponse(view, services.status().epoch);
      }),
    );
  });
}

function toViewsResponse(view: View, epoch: number): ViewsResponse {
  return { ...view, epoch, members: view.members.map(withWireRole) };
}

function toStatusResponse(status: Status, version: string): StatusResponse {
  const { members, merging, site } = status;

  return {
    ...status,
    version,
    members: members.map(withWireRole),
    merging: { ...merging, rules: merging.rules.map(withPrefixBytes) },
    site: site && {
      ...site,
      settings: { ...site.settings, homes: site.settings.homes.map(withPrefixBytes) },
    },
  };
}

function withWireRole<Member extends { role: MemberStatus['role'] }>(
  member: Member,
): Omit<Member, 'role'> & { role: Role } {
  return { ...member, role: member.role === 'voter' ? Role.VOTER : Role.LEARNER };
}

import { version } from '../../../platform/package.ts';
import { AdminDefinition } from '../../../proto/generated/quorate/v1/admin.ts';
import { Role } from '../../../proto/generated/quorate/v1/group.ts';
import { emptyResponse, mapReply } from '../../rpc/replies.ts';
import { invalid } from '../../rpc/requests.ts';
import { toStatusResponse } from '../../rpc/responses.ts';
import type { Router } from '../../rpc/router.ts';
import type { Services } from '../../services/contract.ts';
import { addMergingCalls, addSiteCalls } from '../merging-calls.ts';
import { addRecoveryCalls } from '../recovery-calls.ts';

export function addAdminService(router: Router, services: Services): void {
  const { status, transferLeadership, setMemberRole, removeMember, switchProtocols, placeLeader } =
    AdminDefinition.methods;
  const { registerProcedure, removeProcedure } = AdminDefinition.methods;

  router.unary(AdminDefinition, status, (_request, reply) => {
    reply(toStatusResponse(services.status(), version));
  });

  router.unary(AdminDefinition, transferLeadership, ({ to }, reply) => {
    services.transferLeadership(
      to,
      mapReply(reply, (leader) => ({ leader })),
    );
  });

  router.unary(AdminDefinition, setMemberRole, ({ member, role }, reply) => {
    if (role === Role.VOTER || role === Role.LEARNER) {
      const wanted = role === Role.VOTER ? 'voter' : 'learner';

      services.changeMember(member, wanted, mapReply(reply, emptyResponse));
    } else {
      reply(invalid('The role must be voter or learner.'));
    }
  });

  router.unary(AdminDefinition, removeMember, ({ member }, reply) => {
    services.changeMember(member, 'removed', mapReply(reply, emptyResponse));
  });

  router.unary(AdminDefinition, switchProtocols, (wanted, reply) => {
    services.switchProtocols(wanted, reply);
  });

  router.unary(AdminDefinition, registerProcedure, ({ name, source, owner }, reply) => {
    services.registerProcedure(
      name,
      source,
      owner,
      mapReply(reply, (hash) => ({ hash })),
    );
  });

  router.unary(AdminDefinition, removeProcedure, ({ name }, reply) => {
    services.removeProcedure(name, mapReply(reply, emptyResponse));
  });

  router.unary(AdminDefinition, placeLeader, ({ placement }, reply) => {
    const { member = '', zone = '', followsSender = false } = placement ?? {};

    services.placeLeader({ member, zone, followsSender }, mapReply(reply, emptyResponse));
  });

  addMergingCalls(router, services);
  addRecoveryCalls(router, services);
  addSiteCalls(router, services);
}

import { AdminDefinition } from '../../../proto/generated/quorate/v1/admin.ts';
import { StoreDefinition } from '../../../proto/generated/quorate/v1/store.ts';
import { emptyResponse, mapReply } from '../../rpc/replies.ts';
import { largeAnswerBytes } from '../../rpc/responses.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import type { ProcedureService } from './service.ts';

export function addProcedureCalls(router: RpcRouter, procedures: ProcedureService): void {
  router.unary(
    StoreDefinition,
    StoreDefinition.methods.call,
    (request, reply) => procedures.call(request, Date.now(), reply),
    ({ result }) => result.length > largeAnswerBytes,
    ({ readOnly }) => !readOnly,
  );
}

export function addProcedureAdminCalls(router: RpcRouter, procedures: ProcedureService): void {
  const { registerProcedure, removeProcedure } = AdminDefinition.methods;

  router.unary(AdminDefinition, registerProcedure, ({ name, source, owner }, reply) => {
    procedures.register(
      name,
      source,
      owner,
      mapReply(reply, (hash) => ({ hash })),
    );
  });

  router.unary(AdminDefinition, removeProcedure, ({ name }, reply) => {
    procedures.remove(name, mapReply(reply, emptyResponse));
  });
}

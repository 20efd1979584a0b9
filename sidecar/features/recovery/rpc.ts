import { AdminDefinition } from '../../../proto/generated/quorate/v1/admin.ts';
import { mapReply } from '../../rpc/replies.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import type { RecoveryService } from './service.ts';

export function addRecoveryCalls(router: RpcRouter, recovery: RecoveryService): void {
  const { recover, rejoin, discardDiverged } = AdminDefinition.methods;

  router.unary(AdminDefinition, recover, ({ epochId }, reply) => {
    recovery.recover(
      epochId,
      mapReply(reply, (epoch) => ({ epoch })),
    );
  });

  router.unary(AdminDefinition, rejoin, ({ epochId, keptEpochId }, reply) => {
    recovery.rejoin(
      epochId,
      keptEpochId,
      mapReply(reply, () => ({})),
    );
  });

  router.unary(AdminDefinition, discardDiverged, ({ id }, reply) => {
    reply(recovery.diverged.discard(id) ?? {});
  });
}

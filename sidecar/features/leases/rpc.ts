import type { Action } from '../../../proto/generated/quorate/v1/actions.ts';
import { CoordinationDefinition as service } from '../../../proto/generated/quorate/v1/coordination.ts';
import { emptyResponse, mapReply } from '../../rpc/replies.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import type { LeaseActionRequest } from './actions.ts';
import type { LeaseService } from './service.ts';

export function addLeaseCalls(router: RpcRouter, leases: LeaseService): void {
  const { grantLease, renewLease, revokeLease } = service.methods;

  router.unary(service, grantLease, ({ ttlMs }, reply) => {
    leases.grant(
      ttlMs,
      mapReply(reply, (lease) => ({ lease })),
    );
  });

  router.unary(service, renewLease, ({ lease }, reply) => {
    leases.renew(lease, mapReply(reply, emptyResponse));
  });

  router.unary(service, revokeLease, ({ lease }, reply) => {
    leases.revoke(lease, mapReply(reply, emptyResponse));
  });
}

export function readLeaseAction(kind: Action['kind']): LeaseActionRequest | undefined {
  switch (kind?.$case) {
    case 'grant':
      return { kind: 'grant', ...kind.value };
    case 'renew':
    case 'revoke':
      return { kind: kind.$case, lease: kind.value };
    case 'expire': {
      const { key, when } = kind.value;

      return {
        kind: 'expire',
        key: key.toString('latin1'),
        lease: when?.$case === 'lease' ? when.value : '',
        ttlMs: when?.$case === 'ttlMs' ? when.value : 0,
      };
    }
    case 'fence':
      return { kind: 'fence', fence: kind.value };
    default:
      return undefined;
  }
}

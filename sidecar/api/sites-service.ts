import { maxExchangeBytes } from '../../platform/exchange/wire.ts';
import { SitesDefinition } from '../../proto/generated/quorate/v1/sites.ts';
import { mapReply } from '../rpc/replies.ts';
import type { Router } from '../rpc/router.ts';
import type { SiteServices } from '../services/sites/contract.ts';

/** What this site's relays call, for the other sites. */
export function addSitesService(router: Router, services: Pick<SiteServices, 'exchange'>): void {
  const method = { ...SitesDefinition.methods.exchange, maxRequestBytes: maxExchangeBytes };

  router.unary(
    SitesDefinition,
    method,
    ({ from, to, service, payload }, reply) => {
      services.exchange(
        { from, to, service, payload },
        mapReply(reply, (answer) => ({ payload: answer })),
      );
    },
    // Any request may be lost, so its answer may be withheld for want of room.
    () => true,
  );
}

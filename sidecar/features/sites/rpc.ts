import { maxExchangeBytes } from '../../../platform/exchange/wire.ts';
import { AdminDefinition } from '../../../proto/generated/quorate/v1/admin.ts';
import { SitesDefinition } from '../../../proto/generated/quorate/v1/sites.ts';
import { emptyResponse, mapReply } from '../../rpc/replies.ts';
import { withPrefixKey } from '../../rpc/requests.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import type { SiteService } from './service.ts';

export function addSiteAdminCalls(router: RpcRouter, sites: SiteService): void {
  const { linkSites, promoteSite, resetSite } = AdminDefinition.methods;

  router.unary(AdminDefinition, linkSites, ({ settings }, reply) => {
    sites.link(
      settings && { ...settings, homes: settings.homes.map(withPrefixKey) },
      mapReply(reply, emptyResponse),
    );
  });

  router.unary(AdminDefinition, promoteSite, ({ force, term }, reply) => {
    sites.promote(
      force,
      term,
      mapReply(reply, (generation) => ({ term: generation })),
    );
  });

  router.unary(AdminDefinition, resetSite, (_request, reply) => {
    sites.reset(mapReply(reply, emptyResponse));
  });
}

/** Registers `Exchange`, by which this site's relays deliver requests from other sites. */
export function addSiteExchange(router: RpcRouter, sites: SiteService): void {
  const method = { ...SitesDefinition.methods.exchange, maxRequestBytes: maxExchangeBytes };

  router.unary(
    SitesDefinition,
    method,
    ({ from, to, service, payload }, reply) => {
      sites.exchange(
        { from, to, service, payload },
        mapReply(reply, (answer) => ({ payload: answer })),
      );
    },
    // Sites retry lost requests, so any response may be dropped when too many are unsent.
    () => true,
  );
}

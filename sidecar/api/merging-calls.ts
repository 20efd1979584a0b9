/** The calls of `Admin` for merging, conflicts and sites. */

import { AdminDefinition } from '../../proto/generated/quorate/v1/admin.ts';
import { emptyResponse, mapReply } from '../rpc/replies.ts';
import { withPrefixKey } from '../rpc/requests.ts';
import { toConflictsResponse } from '../rpc/responses.ts';
import type { Router } from '../rpc/router.ts';
import type { MergingServices } from '../services/merging/contract.ts';
import type { SiteServices } from '../services/sites/contract.ts';

export function addMergingCalls(router: Router, services: MergingServices): void {
  const { configureMerging, listConflicts, resolveConflict } = AdminDefinition.methods;

  router.unary(AdminDefinition, configureMerging, ({ settings }, reply) => {
    const { tentative = false, rules = [] } = settings ?? {};

    services.configureMerging(
      { tentative, rules: rules.map(withPrefixKey) },
      mapReply(reply, emptyResponse),
    );
  });

  router.unary(
    AdminDefinition,
    listConflicts,
    ({ after, limit }, reply) => {
      services.listConflicts(after, limit, mapReply(reply, toConflictsResponse));
    },
    ({ conflicts }) => conflicts.length > 0,
  );

  router.unary(AdminDefinition, resolveConflict, ({ id, apply }, reply) => {
    services.resolveConflict(id, apply, mapReply(reply, emptyResponse));
  });
}

export function addSiteCalls(router: Router, services: SiteServices): void {
  const { linkSites, promoteSite, resetSite } = AdminDefinition.methods;

  router.unary(AdminDefinition, linkSites, ({ settings }, reply) => {
    services.linkSites(
      settings && { ...settings, homes: settings.homes.map(withPrefixKey) },
      mapReply(reply, emptyResponse),
    );
  });

  router.unary(AdminDefinition, promoteSite, ({ force, term }, reply) => {
    services.promoteSite(
      force,
      term,
      mapReply(reply, (newTerm) => ({ term: newTerm })),
    );
  });

  router.unary(AdminDefinition, resetSite, (_request, reply) => {
    services.resetSite(mapReply(reply, emptyResponse));
  });
}

import { setTimeout as delay } from 'node:timers/promises';
import { apiGroup } from '../../../operator/schema/names.ts';
import type { SiteLink } from '../../../operator/site-links/schema.ts';
import { confirmAndResetSite } from '../../commands/sites/command.ts';
import { promotionWarning } from '../../commands/sites/warning.ts';
import { withDatabase } from '../../input/client-command.ts';
import { type ConfirmFlags, confirm } from '../../input/confirm.ts';
import { printError, report } from '../../output/print.ts';
import { type ClusterFlags, runKubectl } from '../kubectl.ts';
import type { ServiceFlags } from '../service-command.ts';

interface PromoteFlags extends ClusterFlags, ConfirmFlags {
  readonly force?: boolean;
  readonly timeout: number;
  readonly json?: boolean;
}

const pollMs = 500;

/**
 * The request is stored in the SiteLink, so the operator finishes it even if this process exits.
 */
export async function promote(service: string, flags: PromoteFlags): Promise<void> {
  const { spec, status } = await readLink(flags, service);
  const { site } = spec;
  const { primary, term } = status;

  if (!primary || term === undefined) {
    throw new Error(
      `${site} knows of no primary yet. See why with: kubectl describe qlink ${service}`,
    );
  }

  if (primary !== site) {
    const warning = promotionWarning(status.peers ?? [], primary);

    if (warning) {
      printError(warning);
    }

    if (flags.force) {
      await confirm(
        `Take over from ${primary}? What it has not shipped is missing here until it returns, and may then conflict.`,
        flags,
      );
    }

    const request = flags.force
      ? { fromTerm: null, forceFromTerm: term }
      : { fromTerm: term, forceFromTerm: null };
    const patch = JSON.stringify({ spec: { primary: site, ...request } });

    await runKubectl(
      flags,
      ['patch', linkOf(service), '--type=merge', `--patch=${patch}`],
      `promote ${site}`,
    );
  }

  const reached = await awaitPromotion(flags, service);

  await report(
    flags,
    { primary: site, term: reached },
    `${site} is the primary, in term ${reached}.`,
  );
}

export function resetSite(flags: ServiceFlags & ConfirmFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    const site = (await db.status()).site?.settings.site;

    if (site === undefined) {
      throw new Error('The service is linked to no other site');
    }

    await confirmAndResetSite(db, site, flags);
  });
}

async function awaitPromotion(flags: PromoteFlags, service: string): Promise<number | undefined> {
  const deadlineMs = performance.now() + 1000 * flags.timeout;

  while (true) {
    const { spec, status } = await readLink(flags, service);

    if (status.state === 'Primary') {
      return status.term;
    }

    if (performance.now() > deadlineMs) {
      const cause = status.conditions?.find(({ type }) => type === 'Ready')?.message;

      throw new Error(
        `${spec.site} is not the primary yet, and the request stands in the SiteLink. ${cause ?? ''}`,
      );
    }

    await delay(pollMs);
  }
}

async function readLink(cluster: ClusterFlags, service: string): Promise<SiteLink> {
  const words = ['get', linkOf(service), '--output=json'];
  const text = await runKubectl(cluster, words, `find the SiteLink ${service}`);

  return { status: {}, ...JSON.parse(text) };
}

function linkOf(service: string): string {
  return `sitelinks.${apiGroup}/${service}`;
}

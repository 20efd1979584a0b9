import { setTimeout as sleep } from 'node:timers/promises';
import type { Database, SiteStatus } from '../../client/index.ts';
import { formatLag } from '../output/print.ts';

const pollMs = 50;
/** Under a steady load the lag is never zero. */
const maxLagMs = 1000;

/**
 * Resolves with undefined once the sites are in step, or on timeout with the reason that they are
 * not.
 */
export async function waitUntilInStep(
  db: Database,
  timeoutMs: number,
  signal?: AbortSignal,
): Promise<string | undefined> {
  const deadline = performance.now() + timeoutMs;

  while (true) {
    const problem = whyOutOfStep((await db.status({ signal })).site);

    if (problem === undefined || performance.now() > deadline) {
      return problem;
    }

    await sleep(pollMs, undefined, { signal });
  }
}

/** Undefined if, as far as this site knows, one site is the primary and all others follow it. */
export function whyOutOfStep(status: SiteStatus | undefined): string | undefined {
  if (status === undefined) {
    return 'the group is linked to no other site';
  }

  const { settings, primary, lagMs, unmerged, peers } = status;
  const failing = peers.find(({ reachable, problem }) => !reachable || problem !== '');

  if (failing !== undefined) {
    return `${failing.site}: ${failing.problem || 'it has not answered yet'}`;
  }

  const unexpected = [{ site: settings.site, state: status.state }, ...peers].find(
    ({ site, state }) => state !== (site === primary ? 'primary' : 'following'),
  );

  if (unexpected !== undefined) {
    return `the state of ${unexpected.site} is ${unexpected.state}`;
  }

  if (unmerged > 0) {
    return `${primary} has yet to settle ${unmerged} of the transactions of ${settings.site}`;
  }

  return lagMs > maxLagMs ? `${settings.site} is ${formatLag(lagMs)} behind` : undefined;
}

/** The operations that give no data up. They strike at any time, and may well be refused. */

import { ok } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Admin, CallOptions, Status } from '../../../client/index.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { cut } from '../machines/links.ts';
import type { Machine } from '../machines/machine.ts';
import { type Disturbance, hold, type SitesContext } from './context.ts';
import { linksWithinSite, pickSiteOfSeveralMembers } from './faults.ts';
import { outcomeOfError } from './outcome.ts';
import type { Outcome } from './records.ts';
import type { Site } from './site.ts';

const requestLimit: CallOptions = { timeoutMs: 4000 };

export const promotions: readonly Disturbance[] = [
  (context) => promoteFollower(context, false),
  (context) => promoteFollower(context, true),
  linkAgain,
];

/** Sends one admin request to a member of the site, and notes what came of it. */
export async function request(
  { random, note }: SitesContext,
  name: string,
  site: Site,
  send: (admin: Admin, options: CallOptions) => Promise<unknown>,
): Promise<Outcome> {
  const { admin } = site.group.clientOf(random.pick(site.group.machines));

  try {
    await send(admin, requestLimit);
    note('operation', name, site.name);

    return 'acknowledged';
  } catch (error) {
    note('request', name, `${site.name}: ${error}`);

    return outcomeOfError(error);
  }
}

/** Does nothing at a site that is the primary already, is not linked or does not answer. */
export async function promote(context: SitesContext, site: Site, force: boolean): Promise<void> {
  const status = await site.status();

  if (status !== undefined && status.state !== 'primary') {
    const name = force ? 'forced promotion' : 'planned promotion';

    context.facts.promotions += 1;
    await request(context, name, site, (admin, options) =>
      admin.promoteSite({ term: status.term, force }, options),
    );
  }
}

/**
 * Recovers from a member that has been cut off, so the new epoch lacks commits. The other members
 * later return with those. Half of the time they are never stopped, and go on committing.
 */
export function recover(context: SitesContext): Promise<void> {
  const site = pickSiteOfSeveralMembers(context);
  const survivor = context.random.pick(site.group.machines);
  const others = site.group.machines.filter((machine) => machine !== survivor);
  const stopped = context.random.happens(0.5) ? others : [];

  return site.exclusively(async () => {
    await waitUntilInOneEpoch(site);

    const undo = await cut(linksWithinSite(site, survivor), 'drop');

    await sleep(context.random.logUniform(200, 1500));
    await Promise.all(stopped.map((machine) => machine.stop()));
    context.facts.hasRecovered = true;
    await beginEpoch(site, survivor, (admin, epochId) => admin.recover(epochId, requestLimit));
    context.note('operation', 'forced recovery', `${survivor.name}, ${stopped.length} stopped`);
    await hold(context);
    await undo();

    for (const machine of stopped) {
      machine.start();
    }
  });
}

/** Two epochs that begin from the same one would never rejoin each other. */
export async function waitUntilInOneEpoch(site: Site): Promise<void> {
  await eventually(async () => {
    const statuses = await Promise.all(site.group.machines.map((each) => statusOf(site, each)));
    const epochIds = new Set(statuses.map(({ epochId }) => epochId));

    ok(epochIds.size === 1, `The members of ${site.name} stay in different epochs`);
  });
  await site.group.waitUntilHealthy();
}

/** Repeats the request until the member is in a new epoch. The old epoch's id makes that safe. */
export async function beginEpoch(
  site: Site,
  member: Machine,
  send: (admin: Admin, epochId: string) => Promise<unknown>,
): Promise<void> {
  const { epoch, epochId } = await eventually(() => statusOf(site, member));

  await eventually(async () => {
    if ((await statusOf(site, member)).epoch === epoch) {
      await send(site.group.clientOf(member).admin, epochId);
      throw new Error(`${member.name} stays in the old epoch`);
    }
  });
}

async function promoteFollower(context: SitesContext, force: boolean): Promise<void> {
  for (const site of context.random.shuffle(context.sites)) {
    const status = await site.status();

    if (status !== undefined && status.state !== 'primary') {
      return promote(context, site, force);
    }
  }
}

/** Its settings name the first primary, which must not move the primary back there. */
function linkAgain(context: SitesContext): Promise<void> {
  const site = context.random.pick(context.sites);

  // A site that a restore or a rebuild has unlinked is left to that runbook.
  return site.exclusively(async () => {
    const status = await site.status();

    if (status !== undefined) {
      await request(context, 'link', site, (admin, options) =>
        admin.linkSites(status.settings, options),
      );
    }
  });
}

async function statusOf({ group }: Site, member: Machine): Promise<Status> {
  const status = await group.statusOf(member);

  ok(status, `${member.name} does not answer`);

  return status;
}

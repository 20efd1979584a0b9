import { cut, type DirectedLink } from '../machines/links.ts';
import type { Machine } from '../machines/machine.ts';
import { between } from '../nemesis/network.ts';
import { cutPower } from '../nemesis/processes.ts';
import { type Disturbance, hold, type SitesContext } from './context.ts';
import type { Site } from './site.ts';

export const linkFaults: readonly Disturbance[] = [cutSiteOff, cutOneWay, cutInsideSite, killRelay];

export const processFaults: readonly Disturbance[] = [killMember, cutPowerOfMember, cutPowerOfSite];

/** The links between a member and the rest of its group. Its relay still reaches it. */
export function linksWithinSite({ group }: Site, member: Machine): DirectedLink[] {
  const rest = group.machines.filter((machine) => machine !== member);

  return [...between([member], rest), ...between(rest, [member])];
}

export function pickSiteOfSeveralMembers({ sites, random }: SitesContext): Site {
  return random.pick(sites.filter(({ group }) => group.machines.length > 1));
}

async function cutSiteOff(context: SitesContext): Promise<void> {
  const site = context.random.pick(context.sites);
  const links = context.sites
    .filter((other) => other !== site)
    .flatMap(({ relay }): DirectedLink[] => [
      [site.relay.host, relay.host],
      [relay.host, site.relay.host],
    ]);

  await cutLinks(context, 'cut between sites', site.name, links);
}

async function cutOneWay(context: SitesContext): Promise<void> {
  const from = context.random.pick(context.sites);
  const to = context.random.pick(context.sites.filter((other) => other !== from));

  await cutLinks(context, 'one-way cut', `${from.name} to ${to.name}`, [
    [from.relay.host, to.relay.host],
  ]);
}

async function cutInsideSite(context: SitesContext): Promise<void> {
  const site = pickSiteOfSeveralMembers(context);
  const member = context.random.pick(site.group.machines);

  await cutLinks(context, 'cut inside a site', member.name, linksWithinSite(site, member));
}

async function killRelay(context: SitesContext): Promise<void> {
  const { name, relay } = context.random.pick(context.sites);

  await relay.kill();
  context.note('fault', 'relay kill', name);
  await hold(context);
  relay.start();
}

function killMember(context: SitesContext): Promise<void> {
  const site = context.random.pick(context.sites);
  const member = context.random.pick(site.group.machines);

  return site.exclusively(async () => {
    await member.stop();
    context.note('fault', 'kill', member.name);
    await hold(context);
    member.start();
  });
}

function cutPowerOfMember({ sites, random, note }: SitesContext): Promise<void> {
  const site = random.pick(sites);
  const member = random.pick(site.group.machines);

  return site.exclusively(() => {
    note('fault', 'power cut of a member', member.name);

    return cutPower([member]);
  });
}

/** The relay is spared, since it has no state and the other track kills it. */
function cutPowerOfSite({ sites, random, note }: SitesContext): Promise<void> {
  const site = random.pick(sites);

  return site.exclusively(() => {
    note('fault', 'power cut of a site', site.name);

    return cutPower(site.group.machines);
  });
}

async function cutLinks(
  context: SitesContext,
  name: string,
  details: string,
  links: readonly DirectedLink[],
): Promise<void> {
  const action = context.random.pick(['drop', 'drop', 'reset'] as const);
  const undo = await cut(links, action);

  context.note('fault', name, `${details}, ${action}`);
  await hold(context);
  await undo();
}

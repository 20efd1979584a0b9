import { join } from 'node:path';
import { waitUntilInStep } from '../group/sites-in-step.ts';
import { LocalGroup } from './local-group.ts';
import { LocalProcess } from './local-process.ts';
import { basePortOfSite, loopback, relayPortsOf } from './ports.ts';

export interface SitesLayout {
  readonly service: string;
  /** How many members each site has. */
  readonly sizes: readonly number[];
  readonly directory: string;
  readonly basePort: number;
  /**
   * Maps a relay's port to the port that other sites dial, for when a proxy is in front of the
   * relay.
   */
  readonly dialledPort?: (ownPort: number) => number;
  /** More flags of `quorate relay`, for a site. */
  readonly relayFlags?: (site: string) => readonly string[];
}

const linkTimeoutMs = 30_000;

/** A group on loopback, and a relay that is linked to every other site's. */
export class LocalSite {
  readonly name: string;
  readonly service: string;
  readonly group: LocalGroup;
  readonly relay: LocalProcess;

  constructor(layout: SitesLayout, index: number) {
    const { service, sizes, dialledPort = (port) => port, relayFlags } = layout;
    const name = nameOf(index);
    const directory = join(layout.directory, name);
    const basePort = basePortOfSite(layout.basePort, index);
    const ports = relayPortsOf(basePort);

    const links = sizes.flatMap((_, other) => {
      const { outward } = relayPortsOf(basePortOfSite(layout.basePort, other));

      return other === index
        ? []
        : ['--link', `${nameOf(other)}=${loopback}:${dialledPort(outward)}`];
    });

    this.name = name;
    this.service = service;
    this.group = new LocalGroup({
      name: service,
      size: sizes[index] ?? 0,
      directory,
      basePort,
      flags: ['--relay', `${loopback}:${ports.local}`],
    });
    this.relay = new LocalProcess('relay', directory, `${loopback}:${ports.admin}`, [
      'relay',
      ...['--site', name],
      ...['--service', service],
      ...['--listen', `${loopback}:${ports.outward}`],
      ...['--local-listen', `${loopback}:${ports.local}`],
      ...['--members', this.group.endpoints.join(',')],
      ...links,
      ...(relayFlags?.(name) ?? []),
    ]);
  }

  get processes(): LocalProcess[] {
    return [...this.group.members, this.relay];
  }

  async start(signal?: AbortSignal): Promise<void> {
    // Starting the group first creates the folder for the relay's log.
    const members = this.group.start(signal);

    this.relay.start();
    await Promise.all([members, this.relay.waitUntilReady(signal)]);
  }
}

export function createSites(layout: SitesLayout): LocalSite[] {
  return layout.sizes.map((_, index) => new LocalSite(layout, index));
}

/**
 * Links the sites that are not linked yet, with the first as the primary and every topic shared.
 * Waits until all are in step, or else returns why they are not.
 */
export async function linkSites(
  sites: readonly LocalSite[],
  mode: 'standby' | 'active',
  signal?: AbortSignal,
): Promise<string | undefined> {
  const { connect } = await import('../../client/index.ts');
  const names = sites.map(({ name }) => name);

  const problems = sites.map(async ({ name, service, group }) => {
    const db = await connect({ endpoints: group.endpoints, timeoutMs: linkTimeoutMs, signal });

    try {
      if ((await db.status({ signal })).site === undefined) {
        const peers = names.filter((other) => other !== name);
        const settings = { site: name, service, peers, mode, primary: nameOf(0) };

        await db.admin.linkSites({ ...settings, homes: [], topics: ['*'] }, { signal });
      }

      const problem = await waitUntilInStep(db, linkTimeoutMs, signal);

      return problem && `${name} is not in step with the other sites: ${problem}`;
    } finally {
      await db.close();
    }
  });

  return (await Promise.all(problems)).find(Boolean);
}

function nameOf(index: number): string {
  return `site-${index}`;
}

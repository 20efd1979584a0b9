import { join } from 'node:path';
import { mount } from '../../../platform/testing/authority.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { createSiteAuthority } from '../../../relay/testing/certificates.ts';
import { defined } from '../../../sidecar/base/assert.ts';
import { type Host, Network } from '../../testing/network.ts';
import { MachineGroup } from '../machines/group.ts';
import type { SitesPlan } from './plan.ts';
import { topic } from './records.ts';
import { RelayMachine } from './relay.ts';
import { Site } from './site.ts';

const service = 'bank';
const siteNames = ['east', 'west', 'north'];
const ports = { member: 7400, betweenSites: 7800, withinSite: 7801 };

/**
 * The sites of one round. All hosts share a network, but only the relays know of other sites, so a
 * cut between two relays is a cut between their sites.
 */
export class Deployment {
  readonly sites: Site[] = [];

  readonly #plan: SitesPlan;
  readonly #folder: string;
  readonly #network: Network;

  constructor(plan: SitesPlan, folder: string) {
    this.#plan = plan;
    this.#folder = folder;
    this.#network = new Network(plan.sizes.reduce((sum, size) => sum + size + 1, 0));
  }

  /** Exits that no injected fault explains. */
  get crashes(): string[] {
    return this.sites
      .flatMap(({ group, relay }) => [...group.machines, relay])
      .flatMap(({ crashes }) => crashes);
  }

  /** Starts every process, and links the sites. */
  async start(): Promise<void> {
    const { sizes, mode } = this.#plan;
    const authority = await createSiteAuthority();
    const freeHosts = [...this.#network.hosts];
    const places = sizes.map((size, index) => ({
      name: defined(siteNames[index], 'there are enough names'),
      relayHost: defined(freeHosts.shift(), 'there are enough hosts'),
      memberHosts: freeHosts.splice(0, size),
    }));
    const primary = defined(places[0], 'there is a site').name;

    for (const { name, relayHost, memberHosts } of places) {
      const others = places.filter((other) => other.name !== name);
      const certificate = await authority.issue(`${name}.${service}.sites.quorate`);
      const tls = mount(join(this.#folder, `${name}-tls`), certificate);
      const flags = [
        `--site=${name}`,
        `--service=${service}`,
        `--listen=${relayHost.address}:${ports.betweenSites}`,
        `--local-listen=${relayHost.address}:${ports.withinSite}`,
        `--members=${memberHosts.map(({ address }) => `${address}:${ports.member}`).join()}`,
        `--site-cert=${tls.certificate}`,
        `--site-key=${tls.key}`,
        `--site-ca=${tls.authority}`,
        ...others.map((to) => `--link=${to.name}=${to.relayHost.address}:${ports.betweenSites}`),
      ];
      const relay = new RelayMachine(relayHost, flags, join(this.#folder, `${name}-relay.log`));
      const peers = others.map((other) => other.name);
      const settings = { site: name, service, peers, primary, mode, topics: [topic] };

      this.sites.push(new Site(this.#groupOn(name, memberHosts, relayHost), relay, settings));
      relay.start();
    }

    await Promise.all(this.sites.map(({ group }) => group.bootstrap(false)));

    for (const { db, settings } of this.sites) {
      await eventually(() => db.admin.linkSites(settings));
    }
  }

  /** Leaves the logs and the images of the disks in the folder. */
  async close(): Promise<void> {
    await Promise.all(this.sites.flatMap(({ group, relay }) => [relay.kill(), group.close()]));
  }

  #groupOn(site: string, hosts: readonly Host[], relayHost: Host): MachineGroup {
    return new MachineGroup(this.#folder, {
      network: this.#network,
      hosts: new Map(hosts.map((host, index) => [`${site}-${index}`, host])),
      flagsAt: ({ address }) => ({
        group: site,
        listen: `${address}:${ports.member}`,
        relay: `${relayHost.address}:${ports.withinSite}`,
        'journal-history': this.#plan.hasSmallJournal ? '16KiB' : undefined,
      }),
    });
  }
}

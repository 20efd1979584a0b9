/** Sites of real sidecar and relay processes, which end with the test. */

import { expect, onTestFinished } from 'vitest';
import { whyOutOfStep } from '../../cli/group/sites-in-step.ts';
import { Quorate } from '../../cli/testing/run.ts';
import { connect, type Database, type SiteSettings, type SiteStatus } from '../../client/index.ts';
import type { CertificateFiles } from '../../platform/certificates.ts';
import { createAuthority, mount } from '../../platform/testing/authority.ts';
import { eventually, temporaryPath } from '../../platform/testing/setup.ts';
import { createSiteAuthority, type SiteAuthority } from '../../relay/testing/certificates.ts';
import { freeAddress } from './addresses.ts';
import { createCluster, startAll } from './cluster.ts';
import { type Contents, contentsOf } from './data.ts';
import type { Flags, Sidecar } from './sidecar.ts';

export const service = 'bank';
/** Signs the certificates of all sites. */
export const authority: SiteAuthority = await createSiteAuthority();

export interface SitePlan {
  readonly members?: number;
  readonly relays?: number;
  /** Mutual TLS within the site too. Between sites it is always on. */
  readonly hasGroupTls?: boolean;
  /** For each sidecar. */
  readonly flags?: Flags;
}

/** A real `quorate relay` process, which can be started again and again. */
export class Relay {
  /** A test may change the flags between runs. */
  readonly flags: Flags;
  /** Its `--link` and `--via` flags. */
  readonly routes: string[] = [];
  private process: Quorate | undefined;

  constructor(flags: Flags) {
    this.flags = flags;
  }

  /** Gives it another site certificate, for its next start. */
  present(texts: CertificateFiles): void {
    Object.assign(this.flags, toFlags('site', texts));
  }

  async start(): Promise<void> {
    const flags = Object.entries(this.flags).map(([name, value]) => `--${name}=${value}`);

    this.process = new Quorate(['relay', ...flags, ...this.routes]);
    await this.process.printed(/"started"/);
  }

  /** Gives its exit code. */
  async kill(signal: NodeJS.Signals = 'SIGKILL'): Promise<number | null | undefined> {
    this.process?.child.kill(signal);

    return (await this.process?.outcome)?.code;
  }

  /** How many requests it has passed to that site, and had answered. */
  async passedTo(site: string): Promise<number> {
    const page = await (await fetch(`http://${this.flags['admin-listen']}/metrics`)).text();
    const series = new RegExp(
      `^quorate_relay_exchanges_total{to="${site}",outcome="OK"} (.+)`,
      'm',
    );

    return Number(series.exec(page)?.[1] ?? 0);
  }
}

export class Site {
  readonly name: string;
  readonly members: readonly Sidecar[];
  readonly relays: readonly Relay[];
  private connected: Database | undefined;

  constructor(name: string, members: readonly Sidecar[], relays: readonly Relay[]) {
    this.name = name;
    this.members = members;
    this.relays = relays;
  }

  get endpoints(): string[] {
    return this.members.map(({ flags }) => String(flags.listen));
  }

  get db(): Database {
    if (this.connected === undefined) {
      throw new Error(`${this.name} has not been started`);
    }

    return this.connected;
  }

  /** For the next start of its relays. */
  route(to: Site, hub?: Site): void {
    const addresses = to.relays.map(({ flags }) => flags.listen).join();

    for (const { routes } of this.relays) {
      routes.push(hub ? `--via=${to.name}=${hub.name}` : `--link=${to.name}=${addresses}`);
    }
  }

  async start(): Promise<void> {
    await Promise.all([startAll(this.members), ...this.relays.map((relay) => relay.start())]);

    if (this.connected === undefined) {
      this.connected = await connect({ endpoints: this.endpoints, timeoutMs: 60_000 });
      onTestFinished(() => this.db.close());
    }
  }

  async kill(): Promise<void> {
    await Promise.all([...this.members, ...this.relays].map((each) => each.kill()));
  }

  async status(): Promise<SiteStatus | undefined> {
    return (await this.db.status()).site;
  }

  async read(key: string): Promise<string | undefined> {
    return (await this.db.get(key))?.toString();
  }

  /** Every message of a topic, up to and including `last`. */
  async messagesUntil(topic: string, last: string): Promise<string[]> {
    const messages: string[] = [];

    for await (const { data } of this.db.subscribe(topic, { from: 'start' })) {
      messages.push(String(data));

      if (String(data) === last) {
        break;
      }
    }

    return messages;
  }
}

/** Makes sites, with no routes between them, and does not start them. */
export async function createSites(names: readonly string[], plan: SitePlan = {}): Promise<Site[]> {
  const { members = 1, relays = 1, hasGroupTls = false } = plan;
  const cluster = createCluster();
  const sites: Site[] = [];

  for (const site of names) {
    const siteTls = toFlags('site', await authority.issue(`${site}.${service}.sites.quorate`));
    const groupTls = hasGroupTls ? toFlags('tls', await (await createAuthority()).issue()) : {};
    const founders = Array.from({ length: members }, (_, index) => `${site}-${index}`);
    const sidecars = await cluster.addFounders(founders, { ...groupTls, ...plan.flags });
    const ownRelays: Relay[] = [];

    for (const { flags } of hasGroupTls ? sidecars : []) {
      flags['remote-listen'] = await freeAddress();
    }

    while (ownRelays.length < relays) {
      ownRelays.push(
        new Relay({
          site,
          service,
          listen: await freeAddress(),
          'local-listen': await freeAddress(),
          'admin-listen': await freeAddress(),
          members: sidecars.map(({ flags }) => flags['remote-listen'] ?? flags.listen).join(),
          ...groupTls,
          ...siteTls,
        }),
      );
    }

    for (const { flags } of sidecars) {
      flags.relay = ownRelays.map((relay) => relay.flags['local-listen']).join();
    }

    sites.push(new Site(site, sidecars, ownRelays));
  }

  return sites;
}

/** East and west, with a route each way, not started. */
export async function createPair(plan?: SitePlan): Promise<[east: Site, west: Site]> {
  const [east, west] = (await createSites(['east', 'west'], plan)) as [Site, Site];

  east.route(west);
  west.route(east);

  return [east, west];
}

/** Starts and links them, as standbys of the first unless the settings differ. */
export async function startLinked(
  sites: readonly Site[],
  settings: Partial<SiteSettings> = {},
): Promise<void> {
  const names = sites.map(({ name }) => name);

  await Promise.all(sites.map((site) => site.start()));

  for (const { name, db } of sites) {
    const peers = names.filter((other) => other !== name);
    const primary = String(names[0]);

    await db.admin.linkSites({ site: name, service, peers, primary, mode: 'standby', ...settings });
  }

  await inStep(sites);
}

export async function inStep(sites: readonly Site[]): Promise<void> {
  for (const site of sites) {
    await eventually(async () => expect(whyOutOfStep(await site.status())).toBeUndefined());
  }
}

/** Waits until every member of every site holds the same, and gives that. */
export function converged(sites: readonly Site[]): Promise<Contents> {
  return eventually(async () => {
    const members = sites.flatMap((site) => site.members);
    const [first = {}, ...others] = await Promise.all(members.map((member) => contentsOf(member)));

    for (const other of others) {
      expect(other).toEqual(first);
    }

    return first;
  });
}

function toFlags(prefix: 'site' | 'tls', texts: CertificateFiles): Flags {
  const files = mount(temporaryPath(), texts);

  return {
    [`${prefix}-cert`]: files.certificate,
    [`${prefix}-key`]: files.key,
    [`${prefix}-ca`]: files.authority,
  };
}

/**
 * The operations that give data up: a reset, a restore, and the rebuild of a site. One strikes in
 * the middle of a phase's faults, and its runbook is finished once they have healed.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import type { SiteStatus } from '../../../client/index.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { now } from '../history.ts';
import type { SitesContext } from './context.ts';
import { beginEpoch, promote, request, waitUntilInOneEpoch } from './operations.ts';
import type { RunbookName } from './plan.ts';
import { whyUnsettled } from './settling.ts';
import type { Site } from './site.ts';

/** News of other sites may be three seconds old, so a step waits for news of the previous one. */
const stepGapMs = 4000;

export class Runbook {
  readonly #context: SitesContext;
  readonly #name: RunbookName;
  readonly #backup: Uint8Array[] = [];
  readonly #site: Site;

  constructor(context: SitesContext, name: RunbookName) {
    this.#context = context;
    this.#name = name;
    this.#site = context.random.pick(context.sites);
  }

  get replacesOneSite(): boolean {
    return this.#name === 'reset' || this.#name === 'rebuild';
  }

  /** Call before the load starts. */
  async prepare(): Promise<void> {
    if (this.#name === 'restore') {
      for await (const { data } of this.#site.db.admin.backup()) {
        this.#backup.push(data);
      }
    }
  }

  async strike(): Promise<void> {
    if (this.#name === 'reset') {
      await this.#resetAnySite();
    } else if (this.#name === 'restore') {
      await this.#site.exclusively(() => this.#restore());
    } else if (this.#name === 'rebuild') {
      await this.#site.exclusively(() => this.#rebuild());
      // If it was the primary, the others have none until one of them is promoted.
      await sleep(stepGapMs);
      await this.#followAdvice();
    }
  }

  /** Does what the manual and status say, until one site is the primary and the others follow. */
  async finish(): Promise<void> {
    const { sites } = this.#context;
    let nextStepMs = performance.now() + stepGapMs;

    for (const site of sites) {
      await waitUntilInOneEpoch(site);
    }

    if (this.#name === 'restore') {
      await this.#replaceOtherSites();
    }

    await eventually(async () => {
      const problem = await whyUnsettled(sites);

      if (problem === undefined) {
        return;
      }

      if (performance.now() > nextStepMs) {
        await this.#followAdvice();
        nextStepMs = performance.now() + stepGapMs;
      }

      await sleep(200);
      throw new Error(`The sites do not settle: ${problem}`);
    });
  }

  /** The primary refuses, and so does a site without a majority. */
  async #resetAnySite(): Promise<void> {
    const { sites, random, facts } = this.#context;

    for (const site of random.shuffle(sites)) {
      if (facts.replacedSites.length === 0) {
        await site.exclusively(async () => void (await this.#reset(site)));
      }
    }
  }

  async #restore(): Promise<void> {
    const { random, facts, note } = this.#context;
    const site = this.#site;
    const member = random.pick(site.group.machines);

    await waitUntilInOneEpoch(site);

    const began = now();

    await beginEpoch(site, member, (admin, epochId) => admin.restore(this.#backup, { epochId }));
    note('operation', 'restore', member.name);
    await waitUntilInOneEpoch(site);
    facts.restore = { site: site.name, began, ended: now() };
    await this.#link(site, site.name);
  }

  /** If apps are not kept away, the empty group may take a write, and then needs a reset. */
  async #rebuild(): Promise<void> {
    const { random, facts, note } = this.#context;
    const site = this.#site;

    site.keepsAppsAway = random.happens(0.6);
    facts.replacedSites.push(site.name);
    await site.group.rebuild();
    note('operation', 'rebuild', `${site.name}, apps ${site.keepsAppsAway ? 'away' : 'writing'}`);
    await this.#link(site, site.settings.primary);
    site.keepsAppsAway = false;
  }

  /** The manual says to begin with the old primary. */
  async #replaceOtherSites(): Promise<void> {
    const others: Site[] = [];

    for (const site of this.#context.sites.filter((each) => each !== this.#site)) {
      if ((await site.status())?.state === 'primary') {
        others.unshift(site);
      } else {
        others.push(site);
      }
    }

    for (const site of others) {
      await untilAcknowledged(`The reset of ${site.name}`, () => this.#reset(site));
    }
  }

  async #followAdvice(): Promise<void> {
    const { sites, facts } = this.#context;
    const statuses = new Map<Site, SiteStatus | undefined>();

    for (const site of sites) {
      statuses.set(site, await site.status());
    }

    const says = (site: Site, words: string): boolean =>
      statuses.get(site)?.peers.some(({ problem }) => problem.includes(words)) === true;
    const intact = sites.filter(({ name }) => !facts.replacedSites.includes(name));
    const hasIntactPrimary = intact.some((site) => statuses.get(site)?.state === 'primary');
    const hasOwnHistory = this.#name === 'rebuild' && says(this.#site, 'share no history');
    const isPromotionAdvised = sites.some((site) => says(site, ' by force'));

    // A rebuilt primary that has taken a write can be reset only once there is another primary.
    if (intact[0] !== undefined && (isPromotionAdvised || (hasOwnHistory && !hasIntactPrimary))) {
      await promote(this.#context, intact[0], true);
    } else if (hasOwnHistory) {
      await this.#reset(this.#site);
    }
  }

  /** Returns whether the reset was acknowledged. */
  async #reset(site: Site): Promise<boolean> {
    const outcome = await request(this.#context, 'reset', site, (admin, options) =>
      admin.resetSite(options),
    );

    if (outcome !== 'refused') {
      this.#context.facts.replacedSites.push(site.name);
    }

    return outcome === 'acknowledged';
  }

  #link(site: Site, primary: string): Promise<void> {
    return untilAcknowledged(`The link of ${site.name}`, async () => {
      const outcome = await request(this.#context, 'link', site, (admin, options) =>
        admin.linkSites({ ...site.settings, primary }, options),
      );

      return outcome === 'acknowledged';
    });
  }
}

function untilAcknowledged(what: string, send: () => Promise<boolean>): Promise<void> {
  return eventually(async () => {
    if (!(await send())) {
      await sleep(500);
      throw new Error(`${what} is never acknowledged`);
    }
  });
}

/**
 * The operations that give data up: a reset, a restore, the rebuild of a site, and an unlink that is
 * taken back. One strikes in the middle of a phase's faults, and its runbook is finished once they have healed.
 */

import { Failure } from '../../base/failure.ts';
import type { RestoreResult } from '../../features/backups/restore.ts';
import type { LinkSettings } from '../../features/sites/status.ts';
import { call } from '../workload/calls.ts';
import type { Federation } from './federation.ts';
import { backupAt } from './member-data.ts';
import type { FederationNemesis } from './nemesis.ts';
import type { SimulatedSite } from './site.ts';

export const runbookNames = ['none', 'reset', 'restore', 'rebuild', 'unlink'] as const;

export type RunbookName = (typeof runbookNames)[number];

const retryMs = 1000;

export class Runbook {
  /** The sites whose commits of this phase may have been given up. */
  readonly givenUp = new Set<SimulatedSite>();
  /** The site that was restored to the start of the phase, if one was. */
  restored: SimulatedSite | undefined;

  private readonly federation: Federation;
  private readonly nemesis: FederationNemesis;
  private readonly shared: Partial<LinkSettings>;
  private readonly site: SimulatedSite;
  /** The site that has left the shared history, by a rebuild or an unlink. */
  private departed: SimulatedSite | undefined;
  private hasAskedToRestore = false;

  /** Call while the federation is settled. The operation strikes within `withinMs`. */
  constructor(
    federation: Federation,
    nemesis: FederationNemesis,
    shared: Partial<LinkSettings>,
    name: RunbookName,
    withinMs: number,
  ) {
    const { random, scheduler, sites } = federation;

    this.federation = federation;
    this.nemesis = nemesis;
    this.shared = shared;
    this.site = random.pick(sites);

    const backup = name === 'restore' ? backupAt(federation, this.site.machines[0]) : undefined;

    scheduler.after(random.integer(0, Math.floor(0.8 * withinMs)), () => {
      if (backup !== undefined) {
        this.restore(backup);
      } else if (name === 'rebuild') {
        this.rebuild();
      } else if (name === 'unlink') {
        this.unlink();
      } else if (name === 'reset') {
        this.reset(this.site);
      }
    });
  }

  /** Does what the manual says, until one site is the primary and the others follow it. */
  finish(): void {
    const { federation } = this;
    let nextStepMs = 0;

    // A restore whose answer was lost shows in status, since it has unlinked the site.
    if (this.hasAskedToRestore && this.site.status === undefined) {
      this.restored = this.site;
      this.givenUp.add(this.site);
    }

    federation.pollUntil('everything is merged and replicated', () => {
      if (federation.scheduler.nowMs >= nextStepMs) {
        nextStepMs = federation.scheduler.nowMs + retryMs;
        this.step();
      }

      return federation.isSettled && !federation.sites.some((site) => this.hasProblem(site, ''));
    });
  }

  private step(): void {
    const { federation, nemesis, restored, departed } = this;
    const { sites } = federation;
    const isAdrift = (site: SimulatedSite): boolean =>
      restored === undefined
        ? site === departed && this.hasProblem(site, 'share no history')
        : site !== restored && this.problemWith(site, restored).includes('share no history');

    for (const site of sites) {
      if (sites.length > 1 && site.status === undefined) {
        this.link(site);
      } else if (isAdrift(site)) {
        this.reset(site);
      }
    }

    // A former primary that is linked anew and has taken writes can be reset only once there is another.
    const survivors = sites.filter((site) => site !== departed && !this.givenUp.has(site));
    const isStuck =
      sites.some((site) => this.hasProblem(site, 'Promote')) ||
      (departed !== undefined &&
        survivors.every(({ status }) => status?.state !== 'primary') &&
        isAdrift(departed));
    const [candidate] = survivors.length > 0 ? survivors : sites;

    if (isStuck && candidate !== undefined && restored === undefined) {
      nemesis.promote(candidate.machines[0], true);
    }
  }

  private hasProblem({ status }: SimulatedSite, words: string): boolean {
    return status?.peers.some(({ problem }) => problem !== '' && problem.includes(words)) === true;
  }

  private problemWith({ status }: SimulatedSite, other: SimulatedSite): string {
    return status?.peers.find(({ site }) => site === other.name)?.problem ?? '';
  }

  /** A site is linked again with the flags that it first had. */
  private link(site: SimulatedSite): void {
    const settings = { ...this.federation.settingsOf(site), ...this.shared };
    const primary = site === this.restored ? site.name : settings.primary;

    site.note(site.name, 'is linked');
    call<undefined>(
      site.machines[0],
      (services, reply) => services.sites.link({ ...settings, primary }, reply),
      () => {},
    );
  }

  private reset(site: SimulatedSite): void {
    site.note(site.name, 'is asked to reset');
    this.givenUp.add(site);
    call<undefined>(
      this.federation.random.pick(site.machines),
      (services, reply) => services.sites.reset(reply),
      () => {},
    );
  }

  private rebuild(): void {
    const { federation, site } = this;
    const founders = site.machines.map(({ name }) => name);
    // Otherwise a hello that is still on its way would tell the new members of the old group.
    const groupName = `${site.name}-${federation.random.id()}`;

    this.nemesis.forgetEpochsOf(site);

    for (const machine of site.machines) {
      machine.wipe();
      machine.options = { ...machine.options, founders, groupName };
    }

    this.linkLater();
  }

  private unlink(): void {
    const { federation, site } = this;

    site.note(site.name, 'is asked to unlink');
    call<undefined>(
      federation.random.pick(site.machines),
      (services, reply) => services.sites.link(undefined, reply),
      () => {},
    );
    this.linkLater();
  }

  private linkLater(): void {
    const { federation, site } = this;

    this.departed = site;
    this.givenUp.add(site);
    federation.scheduler.after(federation.random.logUniform(1000, 5000), () => this.link(site));
  }

  private restore(backup: Buffer): void {
    const { federation, nemesis, site } = this;
    const machine = federation.random.pick(site.machines);

    machine.note('is asked to restore');
    this.hasAskedToRestore = true;
    nemesis.startEpoch(site, machine, (services, epochId, reply) => {
      const upload = services.backups.restore({ verifyOnly: false, epochId });
      const finished = (answer: RestoreResult | Failure): void => {
        if (!(answer instanceof Failure)) {
          this.restored = site;
          this.givenUp.add(site);
        }

        reply(answer);
      };

      if (upload instanceof Failure) {
        reply(upload);
      } else {
        upload.add(backup, (failure) => (failure ? reply(failure) : upload.finish(finished)));
      }
    });
  }
}

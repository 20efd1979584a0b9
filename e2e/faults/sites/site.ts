import type { Database, SiteSettings, SiteStatus } from '../../../client/index.ts';
import { defined } from '../../../sidecar/base/assert.ts';
import type { MachineGroup } from '../machines/group.ts';
import type { RelayMachine } from './relay.ts';

/** One group of machines, and its relay. */
export class Site {
  readonly name: string;
  readonly group: MachineGroup;
  readonly relay: RelayMachine;
  /** What it is first linked with. */
  readonly settings: SiteSettings;
  /** While this is set, no app that has the site's endpoints starts a call. */
  keepsAppsAway = false;

  #lastTurn: Promise<unknown> = Promise.resolve();

  constructor(group: MachineGroup, relay: RelayMachine, settings: SiteSettings) {
    this.name = settings.site;
    this.group = group;
    this.relay = relay;
    this.settings = settings;
  }

  /** A client of the first member, for use while the site is healthy. */
  get db(): Database {
    return this.group.clientOf(defined(this.group.machines[0], 'a site has a member'));
  }

  /** Undefined if the site is not linked, or does not answer. */
  async status(): Promise<SiteStatus | undefined> {
    return (await this.group.status())?.site;
  }

  /** Runs `work` after all earlier such work, so that two faults never start the same process. */
  exclusively(work: () => Promise<void>): Promise<void> {
    const turn = this.#lastTurn.then(work);

    this.#lastTurn = Promise.allSettled([turn]);

    return turn;
  }
}

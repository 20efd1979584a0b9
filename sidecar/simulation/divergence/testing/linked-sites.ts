import { defined } from '../../../base/assert.ts';
import type { Failure } from '../../../base/failure.ts';
import type { LinkSettings } from '../../../features/sites/status.ts';
import type { Machine } from '../../machine.ts';
import type { FederationOptions, SimulatedSite } from '../site.ts';
import { put } from '../transactions.ts';
import { FederationScenario } from './federation-scenario.ts';

export interface LinkedSites extends Record<'east' | 'west' | 'north', Machine | undefined> {
  readonly scenario: FederationScenario;
  /** Cuts east's links to the other sites. */
  cut(): void;
}

/** Links the sites, with a stock of 5 at east, and returns the first member of each. */
export function linked(
  settings: Partial<LinkSettings> = {},
  options: Partial<FederationOptions> = {},
): LinkedSites {
  const scenario = new FederationScenario({ sites: 2, members: 1, ...options });
  const [first] = scenario.sites;
  const [east, west, north] = scenario.sites.map(({ machines }) => machines[0]);

  scenario.commit(first.machines[0], [put('stock', 5)]);
  scenario.link({ topics: ['shared*'], ...settings });
  scenario.settle();

  return { scenario, east, west, north, cut: () => scenario.siteNetwork.isolate(first) };
}

export function fill(scenario: FederationScenario, machine: Machine, count: number): void {
  for (let index = 0; index < count; index += 1) {
    scenario.commit(machine, [put(`filler/${index}`, scenario.random.id().repeat(8))]);
  }
}

export function link(
  scenario: FederationScenario,
  site: SimulatedSite,
  settings: Partial<LinkSettings> = {},
): void {
  scenario.require<undefined>(site.machines[0], (services, reply) =>
    services.sites.link({ ...scenario.settingsOf(site), ...settings }, reply),
  );
}

export function reset(scenario: FederationScenario, machine: Machine): Failure | undefined {
  return scenario.answerTo<undefined>(machine, (services, reply) => services.sites.reset(reply));
}

/** Cuts the power of the whole site, and recovers it from its first member. */
export function loseMajority(scenario: FederationScenario, { machines }: SimulatedSite): void {
  for (const machine of machines) {
    machine.cutPower();
  }

  machines[0].start();
  scenario.runFor(100);
  scenario.recover(machines[0]);
}

/** Replaces a site's only member with an empty group. */
export function rebuild(scenario: FederationScenario, machine: Machine): void {
  machine.wipe();
  machine.options = { ...machine.options, founders: [machine.name] };
  machine.start();
  scenario.pollUntil(
    'it is ready',
    () => machine.status?.state === 'ready' && machine.status.featureLevel > 0,
  );
}

/** Cuts a site's first member off, and returns another once that serves without it. */
export function leaveBehind(scenario: FederationScenario, { machines }: SimulatedSite): Machine {
  const [first] = machines;
  const other = defined(machines[1], 'the site has several members');

  scenario.cutOff(first);
  scenario.pollUntil(
    'the others lead',
    () => other.status?.state === 'ready' && ![first.name, ''].includes(other.status.leader),
  );

  return other;
}

export function unlink(scenario: FederationScenario, machine: Machine): void {
  scenario.require<undefined>(machine, (services, reply) => services.sites.link(undefined, reply));
}

import type { LinkSettings } from '../../../features/sites/status.ts';
import type { Machine } from '../../machine.ts';
import type { FederationOptions } from '../site.ts';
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

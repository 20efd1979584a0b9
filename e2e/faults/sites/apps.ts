import { connect, type Database } from '../../../client/index.ts';
import { SeededRandom } from '../../../sidecar/simulation/seeded-random.ts';
import type { Site } from './site.ts';

export interface App {
  readonly db: Database;
  /** The sites whose endpoints it has. */
  readonly sites: readonly Site[];
  readonly random: SeededRandom;
}

/**
 * Two apps at each site, and two that are given all sites. In `active` mode a client that uses a
 * TTL or a worker stays with the primary, so the latter two soon follow each promotion.
 */
export function connectApps(sites: readonly Site[], random: SeededRandom): Promise<App[]> {
  const choices = [...sites.map((site) => [site]), sites].flatMap((choice) => [choice, choice]);

  return Promise.all(choices.map((choice) => connectApp(random.shuffle(choice), random)));
}

export async function connectApp(sites: readonly Site[], random: SeededRandom): Promise<App> {
  const machines = sites.flatMap(({ group }) => random.shuffle(group.machines));
  const ownRandom = new SeededRandom(random.integer(0, 2 ** 30));
  const db = await connect({ endpoints: machines.map(({ endpoint }) => endpoint) });

  return { db, sites, random: ownRandom };
}

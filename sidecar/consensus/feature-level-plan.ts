/** When the leader raises the group's feature level, as a pure function. */

import { type Configuration, featureLevelOf } from '../group/configuration.ts';

/**
 * The level to raise the group to, or undefined if it must stay where it is. Every member counts,
 * learners too, since each applies the log. `offerOf` gives undefined for a member that is down,
 * which holds the level: it may come back with any build.
 */
export function planFeatureLevel(
  configuration: Pick<Configuration, 'seats' | 'featureLevel'>,
  offerOf: (id: string) => number | undefined,
): number | undefined {
  const lowestOffer = Math.min(...configuration.seats.map(({ id }) => offerOf(id) ?? 0));

  return lowestOffer > featureLevelOf(configuration) ? lowestOffer : undefined;
}

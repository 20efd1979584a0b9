import { KiB, MiB } from '../../base/limits.ts';
import { Chance } from '../chance.ts';
import { type Plan as GroupPlan, planOf as groupPlanOf } from '../plan.ts';
import { type DisasterName, disasterNames } from './disasters.ts';
import type { FederationOptions } from './site.ts';

/** All that a seed decides before its run begins. */
export interface Plan extends FederationOptions, Pick<GroupPlan, 'protocols' | 'paceMs'> {
  readonly mode: 'standby' | 'active';
  /** Without it, a lone site has no journal, and what diverges can only be listed. */
  readonly allowsTentative: boolean;
  readonly disasters: readonly DisasterName[];
  readonly disasterGapMs: number;
  readonly durationMs: number;
}

/** The groups are tuned as in any other run. */
export function planOf(seed: number): Plan {
  const group = groupPlanOf(seed);
  const chance = new Chance(seed ^ 0x5eed5eed);
  const size = (least: number, most: number): number => Math.round(chance.spread(least, most));
  const sites = chance.pick([1, 1, 2, 2, 3]);

  return {
    seed,
    sites,
    members: chance.pick(sites === 1 ? [2, 3, 3, 5] : [1, 2, 3]),
    networkLatencyMs: group.networkLatencyMs,
    diskLatencyMs: Math.min(group.diskLatencyMs, 5),
    wireLatencyMs: chance.spread(2, 80),
    protocols: group.protocols,
    paceMs: 2 * group.paceMs,
    tuning: {
      ...group.tuning,
      siteBatchBytes: size(2 * KiB, 32 * KiB),
      siteGreetingMs: size(100, 500),
      maxTentativeBytes: size(8 * KiB, 256 * KiB),
    },
    retention: {
      changeHistoryBytes: size(16 * KiB, 4 * MiB),
      journalBytes: chance.pick([size(4 * KiB, 32 * KiB), 4 * MiB, 4 * MiB]),
    },
    mode: chance.pick(['standby', 'active', 'active'] as const),
    allowsTentative: chance.happens(0.8),
    disasters: chance.some(disasterNames, chance.pick([0.4, 0.7, 1])),
    disasterGapMs: chance.spread(300, 1500),
    durationMs: chance.integer(6000, 14_000),
  };
}

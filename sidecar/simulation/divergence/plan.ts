import { KiB, MiB } from '../../base/limits.ts';
import type { BuildName } from '../builds.ts';
import { planOf as groupPlanOf, type RunPlan } from '../plan.ts';
import { SeededRandom } from '../seeded-random.ts';
import { type FederationFaultName, federationFaultNames } from './nemesis.ts';
import { type RunbookName, runbookNames } from './runbooks.ts';
import type { FederationOptions } from './site.ts';

export const hourMs = 3_600_000;

/** Everything that a seed decides before its run begins. */
export interface FederationPlan extends FederationOptions, Pick<RunPlan, 'protocols' | 'paceMs'> {
  readonly mode: 'standby' | 'active';
  /** If false, a single site keeps no journal, so diverged commits are listed but not merged. */
  readonly allowsTentative: boolean;
  readonly faults: readonly FederationFaultName[];
  readonly faultGapMs: number;
  readonly durationMs: number;
  /** One for each phase of load and faults. */
  readonly runbooks: readonly RunbookName[];
  /** A member of an ended epoch may be recovered too, so that a person must choose a side. */
  readonly hasSeparateRecoveries: boolean;
}

/** Each group is tuned as in the single-group run of the same seed. */
export function planOf(seed: number): FederationPlan {
  const group = groupPlanOf(seed);
  const random = new SeededRandom(seed ^ 0x5eed5eed);
  const size = (least: number, most: number): number => Math.round(random.logUniform(least, most));
  const sites = random.pick([1, 2, 2, 3, 3]);
  const isMixed = random.happens(0.3);
  const drawBuild = (): BuildName =>
    isMixed ? random.pick<BuildName>(['old', 'held', 'new']) : 'new';
  const runbooks = Array.from({ length: random.pick([1, 2]) }, () =>
    sites === 1 || isMixed ? 'none' : random.pick(runbookNames),
  );

  const members = random.pick(sites === 1 ? [2, 3, 3, 5] : [1, 2, 3]);
  const siteLatencyMs = random.logUniform(2, 80);

  const plan: FederationPlan = {
    seed,
    sites,
    members,
    networkLatencyMs: group.networkLatencyMs,
    diskLatencyMs: Math.min(group.diskLatencyMs, 5),
    siteLatencyMs,
    protocols: group.protocols,
    paceMs: 2 * group.paceMs,
    tuning: {
      ...group.tuning,
      checkpointBytes: random.pick([group.tuning.checkpointBytes ?? MiB, MiB]),
      // A copy takes a round trip for each batch, and must end within the time that a run may take to settle.
      siteBatchBytes: Math.max(size(2 * KiB, 32 * KiB), Math.ceil(128 * siteLatencyMs)),
      siteGreetingMs: size(100, 500),
      maxTentativeBytes: size(8 * KiB, 256 * KiB),
    },
    retention: {
      changeHistoryBytes: size(16 * KiB, 4 * MiB),
      journalBytes: random.pick([size(4 * KiB, 32 * KiB), 4 * MiB, 4 * MiB]),
      idempotencyKeyMs: isMixed ? hourMs : random.pick([size(1000, 3000), hourMs]),
    },
    mode: random.pick(['standby', 'active', 'active'] as const),
    allowsTentative: random.happens(0.8),
    faults: random.some(federationFaultNames, random.pick([0.4, 0.7, 1])),
    faultGapMs: random.logUniform(300, 1500),
    durationMs: random.integer(6000, 14_000) / runbooks.length,
    runbooks,
    builds: { east: drawBuild(), west: drawBuild(), north: drawBuild() },
    hasSeparateRecoveries:
      !isMixed && runbooks.every((name) => name === 'none') && random.happens(0.7),
  };

  // Other faults seldom leave a deposed leader's log alone until a recovery.
  return random.happens(0.1)
    ? { ...plan, members: 3, faults: ['recovery after a change of leader'], faultGapMs: 2000 }
    : plan;
}

import { KiB } from '../base/limits.ts';
import type { Retention, Tuning } from '../base/options.ts';
import type { WantedProtocols } from '../shard/admin/administration.ts';
import { type FaultName, faultNames } from './faults/catalogue.ts';
import { SeededRandom } from './seeded-random.ts';
import { drawProtocols } from './workload/switcher.ts';

/** Everything that a seed decides before its run begins. */
export interface RunPlan {
  readonly seed: number;
  readonly founders: number;
  readonly learners: number;
  readonly networkLatencyMs: number;
  readonly diskLatencyMs: number;
  readonly tuning: Partial<Tuning>;
  readonly retention: Partial<Retention>;
  readonly protocols: WantedProtocols;
  /** The mean time between protocol switches. Undefined if the first protocols are kept. */
  readonly switchGapMs: number | undefined;
  readonly transactionApps: number;
  readonly procedureApps: number;
  readonly keysPerPrefix: number;
  readonly paceMs: number;
  readonly faults: readonly FaultName[];
  readonly faultGapMs: number;
  /** The probability of a fault just after a leader change, a switch or a snapshot install. */
  readonly targetedFaultRate: number;
  readonly durationMs: number;
  /** Destroys more than the group can survive. Only safety is then checked, not progress. */
  readonly exceedsFaultBudget: boolean;
  /** The apps that use leases, locks and queues. */
  readonly leaseApps: number;
  /** The mean wait between changes of a member's build. Undefined if all run the new one. */
  readonly upgradeGapMs: number | undefined;
}

/**
 * Sizes are so small that a few hundred transactions fill segments, caches and histories. Each seed
 * enables only some kinds of fault (swarm testing), since all of them at once would mostly keep the
 * group from doing anything.
 */
export function planOf(seed: number): RunPlan {
  // Seeded differently from the world's generator, so that plan and run are not correlated.
  const random = new SeededRandom(~seed);
  const size = (least: number, most: number): number => Math.round(random.logUniform(least, most));
  const minLogBytes = random.pick([0, 16 * KiB, 256 * KiB]);

  const plan: RunPlan = {
    seed,
    founders: random.pick([1, 2, 3, 3, 3, 3, 3, 3, 4, 5]),
    learners: random.pick([0, 0, 0, 1, 1, 2]),
    networkLatencyMs: random.logUniform(0.1, 8),
    diskLatencyMs: random.logUniform(0.2, 20),
    tuning: {
      electionStaggerMs: random.pick([0, 40]),
      maxBatchBytes: size(256, 16 * KiB),
      maxBatchesInFlight: random.integer(1, 4),
      maxDeletingKeys: seed % 3 === 0 ? 10 : 5000,
      maxPendingBytes: size(4 * KiB, 256 * KiB),
      maxUncommittedBytes: size(2 * KiB, 64 * KiB),
      maxUnflushedBytes: size(8 * KiB, 64 * KiB),
      maxQueuedBytesPerLink: size(16 * KiB, 256 * KiB),
      transferBytes: size(512, 16 * KiB),
      pageBytes: size(256, 8 * KiB),
      segmentBytes: size(8 * KiB, 32 * KiB),
      logCacheBytes: size(256, 128 * KiB),
      minLogBytes,
      maxLogBytes: minLogBytes + random.pick([0, 64 * KiB]),
      checkpointBytes: size(2 * KiB, 64 * KiB),
      checkpointMs: size(200, 5000),
      storeFileBytes: size(512, 16 * KiB),
      blockBytes: size(64, 2 * KiB),
      cacheBytes: size(KiB, 256 * KiB),
      snapshotLifeMs: size(300, 30_000),
      snapshotMemoryBytes: size(KiB, 256 * KiB),
      ringWindowBytes: size(256, 64 * KiB),
      steadyMs: size(50, 500),
      stallMs: size(500, 1500),
      placementMs: size(500, 2000),
      verdictMs: size(20, 400),
      maxTurnMs: size(50, 1000),
      filterReadBytes: random.pick([0, 6, 4 * KiB]),
      voteReadBytes: random.pick([6, 16, 4 * KiB]),
      speculationBytes: random.pick([0, KiB, 64 * KiB, 64 * KiB]),
      maxCallLosses: random.pick([1, 3, 8]),
      tickMs: random.pick([200, 1000]),
    },
    retention: {
      topicHistoryBytes: size(2 * KiB, 64 * KiB),
      changeHistoryBytes: size(2 * KiB, 64 * KiB),
      idempotencyKeyMs: size(500, 20_000),
      clientRecordMs: size(500, 20_000),
    },
    protocols: drawProtocols(random),
    switchGapMs: random.happens(0.75) ? random.logUniform(50, 1000) : undefined,
    transactionApps: random.integer(2, 4),
    procedureApps: random.integer(0, 2),
    keysPerPrefix: size(2, 20),
    paceMs: random.logUniform(25, 100),
    faults: [
      ...random.some(faultNames, random.pick([0.08, 0.2, 0.6])),
      ...random.some<FaultName>(['shifting majority', 'damaged log', 'change of members'], 0.3),
    ],
    faultGapMs: random.logUniform(150, 1200),
    targetedFaultRate: random.pick([0.03, 0.1, 0.3]),
    durationMs: random.integer(4000, 10_000),
    exceedsFaultBudget: random.happens(0.1),
    leaseApps: random.pick([0, 0, 0, 2, 4]),
    upgradeGapMs: random.happens(0.25) ? random.logUniform(300, 1500) : undefined,
  };

  // A learner must hold the feature level back too, so every upgrade has one.
  return plan.upgradeGapMs ? { ...plan, learners: Math.max(1, plan.learners) } : plan;
}

/**
 * Ordinary runs in which some frames are corrupted in transit. A corrupt frame that still parses is
 * a Byzantine fault, which the guarantees exclude. So a checker may report a violation, or a member
 * may stop on a broken invariant. Any other exception is a bug.
 */

import { decodeFrame } from '../../transport/wire.ts';
import { Violation } from '../checkers/violation.ts';
import { Federation } from '../divergence/federation.ts';
import { planOf as federationPlanOf } from '../divergence/plan.ts';
import { runIn as runFederation } from '../divergence/run.ts';
import { planOf } from '../plan.ts';
import { runIn } from '../run.ts';
import { SeededRandom } from '../seeded-random.ts';
import { World } from '../world.ts';
import { mangleFrame, withoutHanging } from './mangle.ts';

/** Thrown to end a run early, once the corrupt frames have had time to do harm. */
class RunEnded extends Error {}

const durationMs = 5000;
/** Few runs send these types at all, so every run that does may corrupt them. */
const rareTypes = /^(snapshot-piece|stand|testimony|dismissed|inquiry)$/;

/** Returns how many frames were corrupted, by type. */
export function mangleBetweenMembers(seed: number): Map<string, number> {
  const plan = planOf(seed);
  const world = new World(plan);
  const random = new SeededRandom(seed);
  const rates = new Map<string, number>();
  const changed = new Map<string, number>();

  world.network.tamper = (frame) => {
    const [type = ''] = decodeFrame(frame) ?? [];
    // Corrupt only a few types per run, or no run would get far enough to send the rare ones.
    const rate =
      rates.get(type) ??
      (rareTypes.test(type) || random.happens(0.15) ? random.logUniform(0.02, 0.5) : 0);

    rates.set(type, rate);

    if (!random.happens(rate)) {
      return frame;
    }

    changed.set(type, (changed.get(type) ?? 0) + 1);

    return mangleFrame(frame, random);
  };

  runBriefly(world, () => runIn(world, plan), /^Broken invariant/);

  return changed;
}

/**
 * Another site is trusted with the data, but must not be able to crash this one. Returns how many
 * messages were corrupted.
 */
export function mangleBetweenSites(seed: number): number {
  const plan = { ...federationPlanOf(seed), sites: 2, members: 1 };
  const federation = new Federation(plan);
  const random = new SeededRandom(seed);
  const rate = random.logUniform(0.02, 0.5);
  let changed = 0;

  federation.siteNetwork.tamper = (payload) => {
    const isChanged = random.happens(rate);

    changed += Number(isChanged);

    return isChanged ? mangleFrame(payload, random) : payload;
  };

  runBriefly(federation, () => runFederation(federation, plan));

  return changed;
}

function runBriefly({ scheduler }: World | Federation, run: () => void, excused?: RegExp): void {
  scheduler.after(durationMs, () => {
    throw new RunEnded();
  });

  try {
    withoutHanging(run);
  } catch (error) {
    if (
      !(
        error instanceof RunEnded ||
        error instanceof Violation ||
        excused?.test((error as Error).message)
      )
    ) {
      throw error;
    }
  }
}

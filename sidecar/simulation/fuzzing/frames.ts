/**
 * Ordinary runs, in which some frames are changed on their way. A frame that still makes sense is a
 * lie, and the guarantees assume that members tell none. So a checker may object, or a member stop
 * on a broken invariant. Anything else that is thrown is a bug.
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

/** Thrown to end a run, once what it was given has had time to do harm. */
class RunEnded extends Error {}

const durationMs = 5000;
/** Few runs send these at all, so no chance to change one is passed up. */
const rareTypes = /^(snapshot-piece|stand|testimony|dismissed|inquiry)$/;

/** Gives how many frames were changed, by type. */
export function mangleBetweenMembers(seed: number): Map<string, number> {
  const plan = planOf(seed);
  const world = new World(plan);
  const random = new SeededRandom(seed);
  const rates = new Map<string, number>();
  const changed = new Map<string, number>();

  world.network.tamper = (frame) => {
    const [type = ''] = decodeFrame(frame) ?? [];
    // A few types at a time, or no run would get far enough to send the rare ones.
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

/** Another site is trusted with the data, but must not be able to stop this one. Gives how many were changed. */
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

import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../../platform/testing/setup.ts';
import { Chance } from '../../../sidecar/simulation/chance.ts';
import type { Group } from '../machines/group.ts';
import { errands, memberFaults } from './administration.ts';
import { diskFaults } from './disks.ts';
import { networkFaults } from './network.ts';
import { processFaults } from './processes.ts';
import type { Fault } from './scene.ts';
import type { Truce } from './truce.ts';

/** The faults of one track take turns. Those of different tracks overlap. */
type Track = Readonly<Record<string, Fault>>;

export const tracks: readonly Track[] = [
  networkFaults,
  { ...processFaults, ...diskFaults, ...memberFaults },
  errands,
];

export interface Strike {
  readonly time: string;
  readonly fault: string;
  readonly details: string;
}

/** What the tracks of one round share. */
export interface Campaign {
  readonly group: Group;
  readonly end: AbortSignal;
  readonly truce: Truce;
  readonly strikes: Strike[];
}

/**
 * The seed decides the faults, their order and their length. Where they fall among the clients'
 * calls is up to the machine, so a seed repeats a schedule, and not a run.
 */
export async function torment(
  { group, end, truce, strikes }: Campaign,
  track: Track,
  seed: number,
): Promise<void> {
  const chance = new Chance(seed);
  const db = await group.connect(group.machines);

  while (true) {
    // Dealt like cards, so that even a short run has many kinds.
    for (const [fault, strike] of chance.shuffle(Object.entries(track))) {
      await sleep(chance.spread(500, 4000));
      await truce.ending;

      if (end.aborted) {
        return;
      }

      await strike({
        group,
        chance,
        db,
        note: (details) => strikes.push({ time: new Date().toISOString(), fault, details }),
        hold: () => sleep(chance.spread(400, 6000)),
        settle: () => truce.insist(() => group.settle()),
        achieve: (attempt) => truce.insist(() => eventually(attempt)),
      });
    }
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../../platform/testing/setup.ts';
import { SeededRandom } from '../../../sidecar/simulation/seeded-random.ts';
import type { EpochEvent } from '../history.ts';
import type { MachineGroup } from '../machines/group.ts';
import { adminFaults, memberFaults } from './administration.ts';
import type { Fault } from './context.ts';
import { diskFaults } from './disks.ts';
import { epochFaults } from './epochs.ts';
import { networkFaults } from './network.ts';
import { processFaults } from './processes.ts';
import type { QuietPeriod } from './quiet-period.ts';

/** A set of faults that are injected one at a time. Faults of different tracks overlap. */
type Track = Readonly<Record<string, Fault>>;

export const tracks: readonly Track[] = [
  networkFaults,
  { ...processFaults, ...diskFaults, ...memberFaults },
  adminFaults,
];

/** Few other faults share a track with the changes of epoch, so that a short round has some. */
export const tracksWithEpochs: readonly Track[] = [
  networkFaults,
  { ...epochFaults, freeze: processFaults.freeze, 'power cut': processFaults['power cut'] },
  adminFaults,
];

export interface FaultRecord {
  readonly time: string;
  readonly fault: string;
  readonly details: string;
}

/** What the tracks of one round share. */
export interface NemesisState {
  readonly group: MachineGroup;
  readonly end: AbortSignal;
  readonly quietPeriod: QuietPeriod;
  readonly faultLog: FaultRecord[];
  readonly epochs: EpochEvent[];
}

/**
 * Injects a track's faults until the round ends. The seed decides the faults, their order and their
 * length. Their timing relative to the clients' calls is not controlled, so a seed repeats a
 * schedule and not a run.
 */
export async function runTrack(
  { group, end, quietPeriod, faultLog, epochs }: NemesisState,
  track: Track,
  seed: number,
): Promise<void> {
  const random = new SeededRandom(seed);
  const db = await group.connect(group.machines);

  while (true) {
    // Go through a shuffle of all the faults, so that even a short run has many kinds.
    for (const [fault, inject] of random.shuffle(Object.entries(track))) {
      await sleep(random.logUniform(500, 4000));
      await quietPeriod.ending;

      if (end.aborted) {
        return;
      }

      await inject({
        group,
        random,
        db,
        epochs,
        note: (details) => faultLog.push({ time: new Date().toISOString(), fault, details }),
        hold: () => sleep(random.logUniform(400, 6000)),
        waitUntilHealthy: () => quietPeriod.waitOrPauseFaults(() => group.waitUntilHealthy()),
        retry: (attempt) => quietPeriod.waitOrPauseFaults(() => eventually(attempt)),
      });
    }
  }
}

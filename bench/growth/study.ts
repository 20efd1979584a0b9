/** A study measures one group over time, whereas a comparison makes short runs on new groups. */

import { keyAt, randomIndex, valueAt } from '../../cli/commands/bench/data.ts';
import { type Figures, LatencyHistogram } from '../../cli/commands/bench/latency-histogram.ts';
import { Load } from '../../cli/commands/bench/load.ts';
import { withClient } from '../../cli/commands/bench/trial.ts';
import type { LocalGroup } from '../../cli/local/local-group.ts';
import type { SidecarProcess } from '../../cli/local/sidecar-process.ts';
import type { Database } from '../../client/index.ts';
import { createGroup } from '../built.ts';
import { leaderLast, pidsOf } from '../systems/quorate.ts';
import type { Timing } from '../systems/system.ts';
import { type Usage, UsageMeter } from '../usage.ts';

export const prefix = 'bench/';

const inFlight = 256;

/** One row of results, keyed by column heading. A heading includes the unit. */
export type StudyRow = Readonly<Record<string, number | string>>;

export interface StudySettings extends Timing {
  /** Multiplies the amounts of data and the long waits. */
  readonly scale: number;
  readonly repeats: number;
  /** The folder for results. */
  readonly out: string;
}

export interface Study {
  readonly name: string;
  readonly description: string;
  run(settings: StudySettings): Promise<StudyRow[]>;
}

export function inMegabytes(bytes: number): number {
  return Math.round(bytes / 1e6);
}

/** Runs three members, with a client on a follower. */
export async function withGroup(
  use: (group: LocalGroup, db: Database) => Promise<StudyRow[]>,
): Promise<StudyRow[]> {
  const group = await createGroup('bench', 3);

  try {
    await group.start();

    return await withClient(await leaderLast(group), (db) => use(group, db));
  } finally {
    await group.destroy();
  }
}

/** Full load that goes on from one measurement to the next. */
export class SteadyLoad {
  readonly #tally = new LatencyHistogram();
  readonly #load: Load;

  /** Writes to keys that exist, so that the data keeps its size. */
  static ofPuts(db: Database, keys: number): SteadyLoad {
    return new SteadyLoad(() => {
      const index = randomIndex(keys);

      return db.put(keyAt(prefix, index), valueAt(index));
    });
  }

  constructor(operation: () => Promise<unknown>) {
    this.#load = new Load(inFlight, operation, this.#tally);
  }

  async measure(
    members: readonly SidecarProcess[],
    until: Promise<unknown>,
  ): Promise<Figures & Usage> {
    const meter = new UsageMeter(pidsOf(members));

    this.#tally.reset();
    await this.#load.during(until);

    return { ...this.#tally.figures(), ...meter.stop() };
  }

  stop(): Promise<void> {
    return this.#load.stop();
  }
}

/** The highest value that a metric without labels has on any of the members. */
export async function highest(members: readonly SidecarProcess[], metric: string): Promise<number> {
  return Math.max(...(await metricOf(members, metric)));
}

export function metricOf(members: readonly SidecarProcess[], metric: string): Promise<number[]> {
  const values = members.map(async ({ adminAddress }) => {
    const page = await (await fetch(`http://${adminAddress}/metrics`)).text();

    return Number(new RegExp(`^${metric} (\\S+)$`, 'm').exec(page)?.[1]);
  });

  return Promise.all(values);
}

/** Runs contests, and sums up their samples. */

import type { Contest } from './contests.ts';
import { type Sample, takeSample } from './sample.ts';
import type { System, Timing } from './systems/system.ts';

export interface Standing {
  readonly system: string;
  /** Of each figure by itself. */
  readonly median: Sample;
  /** Of the contest's figure. */
  readonly least: number;
  readonly most: number;
  readonly samples: readonly Sample[];
}

export interface Result extends Pick<Contest, 'name' | 'description' | 'figure'> {
  readonly standings: readonly Standing[];
}

/** The systems take turns, and a new one goes first each time, so that drift favours none. */
export async function runContest(
  contest: Contest,
  repeats: number,
  timing: Timing,
): Promise<Result> {
  const systems = contest.systems.filter((system) => system.whyMissing() === undefined);
  const samples = new Map<System, Sample[]>(systems.map((system) => [system, []]));

  for (let repeat = 0; repeat < repeats; repeat++) {
    const first = repeat % systems.length;

    for (const system of [...systems.slice(first), ...systems.slice(0, first)]) {
      samples.get(system)?.push(await takeSample(contest, system, timing));
    }
  }

  const { name, description, figure } = contest;
  const standings = [...samples].map(([system, taken]) => summarize(system.name, figure, taken));

  return { name, description, figure, standings };
}

function summarize(
  system: string,
  figure: Contest['figure'],
  samples: readonly Sample[],
): Standing {
  const valuesOf = (field: keyof Sample): number[] => samples.map((sample) => sample[field]);
  const fields = Object.keys(samples[0] ?? {}) as (keyof Sample)[];
  const medians = fields.map((field) => [field, medianOf(valuesOf(field))]);

  return {
    system,
    median: Object.fromEntries(medians),
    least: Math.min(...valuesOf(figure)),
    most: Math.max(...valuesOf(figure)),
    samples,
  };
}

export function medianOf(values: readonly number[]): number {
  const sorted = values.toSorted((one, other) => one - other);
  const middle = sorted.slice((sorted.length - 1) >> 1, (sorted.length >> 1) + 1);

  return middle.reduce((sum, value) => sum + value, 0) / middle.length;
}

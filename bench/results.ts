/** Runs comparisons, and summarizes their samples. */

import type { Comparison } from './comparisons.ts';
import { takeSample } from './sample.ts';
import type { RunSample, System, Timing } from './systems/system.ts';

export interface SystemSummary {
  readonly system: string;
  /** The median of each measurement, taken separately. */
  readonly median: RunSample;
  /** The range of the compared measurement. */
  readonly least: number;
  readonly most: number;
  readonly samples: readonly RunSample[];
}

export interface ComparisonResult extends Pick<Comparison, 'name' | 'description' | 'figure'> {
  readonly standings: readonly SystemSummary[];
}

/** The systems take turns, and a new one goes first each time, so that drift favours none. */
export async function runComparison(
  comparison: Comparison,
  repeats: number,
  timing: Timing,
): Promise<ComparisonResult> {
  const systems = comparison.systems.filter((system) => system.whyMissing() === undefined);
  const samples = new Map<System, RunSample[]>(systems.map((system) => [system, []]));

  for (let repeat = 0; repeat < repeats; repeat++) {
    const first = repeat % systems.length;

    for (const system of [...systems.slice(first), ...systems.slice(0, first)]) {
      samples.get(system)?.push(await takeSample(comparison, system, timing));
    }
  }

  const { name, description, figure } = comparison;
  const standings = [...samples].map(([system, taken]) => summarize(system.name, figure, taken));

  return { name, description, figure, standings };
}

function summarize(
  system: string,
  figure: Comparison['figure'],
  samples: readonly RunSample[],
): SystemSummary {
  const valuesOf = (field: keyof RunSample): number[] => samples.map((sample) => sample[field]);
  const fields = Object.keys(samples[0] ?? {}) as (keyof RunSample)[];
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

import type { SiteMode } from '../../../client/index.ts';
import { SeededRandom } from '../../../sidecar/simulation/seeded-random.ts';

/** The operations that give data up. A phase has at most one. */
export type RunbookName = 'none' | 'reset' | 'restore' | 'rebuild';

export interface SitesPlan {
  readonly mode: SiteMode;
  /** The number of members of each site. The first site is the first primary. */
  readonly sizes: readonly number[];
  /** So small that a site which was cut off for seconds needs a copy. */
  readonly hasSmallJournal: boolean;
  readonly phases: readonly RunbookName[];
  readonly phaseMs: number;
}

const usualPhaseMs = 20_000;

/** At most six sidecars, so that a round fits two cores. */
const layouts = [
  [3, 3],
  [3, 3],
  [3, 1, 1],
  [3, 2, 1],
];

/** Any six seeds in a row have each mode with each size of journal. */
export function planOf(seed: number, durationMs: number): SitesPlan {
  const random = new SeededRandom(seed);
  const sizes = random.shuffle(random.pick(layouts));
  const phaseCount = Math.max(1, Math.round(durationMs / usualPhaseMs));
  const phases: RunbookName[] = [];

  while (phases.length < phaseCount) {
    phases.push(...random.shuffle<RunbookName>(['none', 'none', 'reset', 'restore', 'rebuild']));
  }

  return {
    mode: seed % 2 === 0 ? 'standby' : 'active',
    sizes,
    hasSmallJournal: seed % 3 === 0,
    phases: phases.slice(0, phaseCount),
    phaseMs: durationMs / phaseCount,
  };
}

export function describePlan({ mode, sizes, hasSmallJournal, phases }: SitesPlan): string {
  const journal = hasSmallJournal ? ', small journal' : '';

  return `${mode}, sites of ${sizes.join('+')}${journal}, runbooks ${phases.join(' ')}`;
}

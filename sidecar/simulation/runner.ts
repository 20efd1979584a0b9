import type { Campaign } from './campaign.ts';
import { applyMutation } from './mutations.ts';
import type { Summary } from './run.ts';

export type SeedRunner = (seed: number, narrate?: (line: unknown) => void) => Summary;

/** Imports the core dynamically, because a mutation must be installed before it is loaded. */
export async function loadRunner({ mutation, divergence }: Campaign): Promise<SeedRunner> {
  if (mutation !== undefined) {
    applyMutation(mutation);
  }

  return divergence
    ? runnerOf(await import('./divergence/plan.ts'), await import('./divergence/run.ts'))
    : runnerOf(await import('./plan.ts'), await import('./run.ts'));
}

function runnerOf<Plan>(
  { planOf }: { planOf(seed: number): Plan },
  { run }: { run(plan: Plan, narrate?: (line: string) => void): Summary },
): SeedRunner {
  return (seed, narrate) => {
    const plan = planOf(seed);

    narrate?.(plan);

    return run(plan, narrate);
  };
}

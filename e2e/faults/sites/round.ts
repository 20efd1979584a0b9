/** One round with sites: links them, and then runs and audits one phase after another. */

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SeededRandom } from '../../../sidecar/simulation/seeded-random.ts';
import { audit } from './audit/audit.ts';
import { checkCoverage } from './audit/coverage.ts';
import type { RoundEvent, SitesContext } from './context.ts';
import { Deployment } from './deployment.ts';
import { runPhase } from './phase.ts';
import { describePlan, planOf } from './plan.ts';
import type { PhaseRecord } from './records.ts';
import { waitUntilReplicated } from './settling.ts';
import { Workload } from './workload.ts';

export interface SitesResult {
  readonly phases: PhaseRecord[];
  readonly events: RoundEvent[];
  readonly failures: string[];
}

const maxShownPerPhase = 20;

export async function runSitesRound(
  seed: number,
  durationMs: number,
  folder: string,
): Promise<SitesResult> {
  const plan = planOf(seed, durationMs);
  const random = new SeededRandom(seed);
  const deployment = new Deployment(plan, folder);
  const { sites } = deployment;
  const result: SitesResult = { phases: [], events: [], failures: [] };
  const { phases, events, failures } = result;
  const save = (name: string, value: unknown): void =>
    writeFileSync(join(folder, `${name}.json`), JSON.stringify(value, undefined, 1));
  const note: SitesContext['note'] = (kind, name, details) => {
    events.push({ time: new Date().toISOString(), kind, name, details });
  };

  console.log(`Seed ${seed}: ${describePlan(plan)}`);

  try {
    await deployment.start();
    await waitUntilReplicated(sites);

    for (const index of plan.phases.keys()) {
      const facts = {
        promotions: 0,
        hasRecovered: false,
        replacedSites: [],
        replicatedMarkers: [],
      };
      const context = { sites, random, facts, note };
      const phase = await runPhase(context, plan, index, new Workload(index + 1));
      const violations = audit(phase);

      phases.push(phase);
      save(`phase-${index + 1}`, phase);
      failures.push(
        ...violations.slice(0, maxShownPerPhase).map((each) => `Phase ${index + 1}: ${each}`),
      );
    }

    failures.push(...checkCoverage(phases, events));
  } catch (error) {
    failures.push(error instanceof Error ? (error.stack ?? '') : String(error));
    save('status', await Promise.all(sites.map(({ group }) => group.status())));
  }

  await deployment.close();
  save('events', events);
  failures.push(...deployment.crashes);

  return result;
}

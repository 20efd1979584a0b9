import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { MutationName } from './mutations.ts';
import type { Summary } from './run.ts';

export interface Campaign {
  readonly first: number;
  readonly seeds: number;
  readonly jobs: number;
  readonly keepGoing: boolean;
  readonly mutation?: MutationName;
  /** Runs histories that diverge and merge, in place of one group in one epoch. */
  readonly divergence?: boolean;
}

export type SeedResult = { readonly summary: Summary } | { readonly error: string };

export interface FailedSeed {
  readonly seed: number;
  readonly error: string;
}

export interface CampaignResult {
  passed: number;
  /** Seeds are handed out in order, so the first here is the first that fails. */
  readonly failures: FailedSeed[];
  readonly totals: Summary;
}

/** A campaign may take an hour, so `tell` hears of each failure as it is found. */
export async function runCampaign(
  campaign: Campaign,
  tell?: (failure: FailedSeed) => void,
): Promise<CampaignResult> {
  const { first, seeds, jobs, keepGoing } = campaign;
  const findings: CampaignResult = { passed: 0, failures: [], totals: {} };
  let next = first;

  const work = async (): Promise<void> => {
    const worker = new Worker(new URL('worker.ts', import.meta.url), { workerData: campaign });

    while (next < first + seeds && (keepGoing || findings.failures.length === 0)) {
      const seed = next;

      next += 1;
      worker.postMessage(seed);

      const verdict: SeedResult = (await once(worker, 'message'))[0];

      if ('error' in verdict) {
        findings.failures.push({ seed, error: verdict.error });
        tell?.({ seed, error: verdict.error });
      } else {
        countPass(findings, verdict.summary);
      }
    }

    await worker.terminate();
  };

  await Promise.all(Array.from({ length: Math.min(jobs, seeds) }, work));
  findings.failures.sort((left, right) => left.seed - right.seed);

  return findings;
}

function countPass(findings: CampaignResult, summary: Summary): void {
  findings.passed += 1;

  for (const [name, count] of Object.entries(summary)) {
    findings.totals[name] = (findings.totals[name] ?? 0) + count;
  }
}

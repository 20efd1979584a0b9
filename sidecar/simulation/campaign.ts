import { fork } from 'node:child_process';
import { once } from 'node:events';
import type { MutationName } from './mutations.ts';
import type { Summary } from './run.ts';

/** A range of seeds to run, and how to run them. */
export interface Campaign {
  readonly first: number;
  readonly seeds: number;
  readonly jobs: number;
  readonly keepGoing: boolean;
  readonly mutation?: MutationName;
  /** Runs the multi-site simulation in `divergence/` instead of one group in one epoch. */
  readonly divergence?: boolean;
}

export type SeedResult = { readonly summary: Summary } | { readonly error: string };

export interface FailedSeed {
  readonly seed: number;
  readonly error: string;
}

export interface CampaignResult {
  passed: number;
  /** Sorted by seed. Seeds start in order, so the first here is the lowest that fails. */
  readonly failures: FailedSeed[];
  readonly totals: Summary;
}

/**
 * Runs the seeds in child processes. Unlike worker threads, they never unload the core's native
 * addons, and a crash of one names its seed. A campaign may take an hour, so `onFailure` is called
 * for each failure as soon as it is found.
 */
export async function runCampaign(
  campaign: Campaign,
  onFailure?: (failure: FailedSeed) => void,
): Promise<CampaignResult> {
  const { first, seeds, jobs, keepGoing } = campaign;
  const findings: CampaignResult = { passed: 0, failures: [], totals: {} };
  let next = first;

  const work = async (): Promise<void> => {
    const worker = fork(new URL('worker.ts', import.meta.url), [JSON.stringify(campaign)]);
    const exited = once(worker, 'exit');

    while (next < first + seeds && (keepGoing || findings.failures.length === 0)) {
      const seed = next;

      next += 1;
      worker.send(seed);

      const verdict = await Promise.race([
        once(worker, 'message').then(([result]): SeedResult => result),
        exited.then(([code, signal]) => {
          throw new Error(`The process that ran seed ${seed} ended with ${signal ?? code}.`);
        }),
      ]);

      if ('error' in verdict) {
        findings.failures.push({ seed, error: verdict.error });
        onFailure?.({ seed, error: verdict.error });
      } else {
        countPass(findings, verdict.summary);
      }
    }

    worker.disconnect();
    await exited;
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

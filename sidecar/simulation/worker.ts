/** Runs the seeds that it is sent, on a core that may have been broken on purpose. */

import { parentPort, workerData } from 'node:worker_threads';
import type { Verdict } from './campaign.ts';
import { Violation } from './checkers/violation.ts';
import { applyMutation } from './mutations.ts';

if (workerData !== undefined) {
  applyMutation(workerData);
}

const { planOf } = await import('./plan.ts');
const { run } = await import('./run.ts');

function judge(seed: number): Verdict {
  try {
    return { summary: run(planOf(seed)) };
  } catch (error) {
    return { error: error instanceof Violation ? error.message : `${(error as Error).stack}` };
  }
}

parentPort?.on('message', (seed: number) => parentPort?.postMessage(judge(seed)));

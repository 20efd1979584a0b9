/** Runs the seeds that it is sent, on a core that may have been broken on purpose. */

import { parentPort, workerData } from 'node:worker_threads';
import type { SeedResult } from './campaign.ts';
import { Violation } from './checkers/violation.ts';
import { loadRunner } from './runner.ts';

const runSeed = await loadRunner(workerData);

function resultOf(seed: number): SeedResult {
  try {
    return { summary: runSeed(seed) };
  } catch (error) {
    return { error: error instanceof Violation ? error.message : `${(error as Error).stack}` };
  }
}

parentPort?.on('message', (seed: number) => parentPort?.postMessage(resultOf(seed)));

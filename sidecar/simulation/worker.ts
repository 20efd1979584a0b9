/** A worker thread that runs the seeds it is sent, with the campaign's mutation if any. */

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

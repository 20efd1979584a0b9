/** A child process that runs the seeds it is sent, with the campaign's mutation if any. */

import type { SeedResult } from './campaign.ts';
import { Violation } from './checkers/violation.ts';
import { loadRunner } from './runner.ts';

const runSeed = await loadRunner(JSON.parse(process.argv[2] ?? ''));

function resultOf(seed: number): SeedResult {
  try {
    return { summary: runSeed(seed) };
  } catch (error) {
    return { error: error instanceof Violation ? error.message : `${(error as Error).stack}` };
  }
}

process.on('message', (seed: number) => process.send?.(resultOf(seed)));

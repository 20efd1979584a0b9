import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { EpochEvent, History } from './history.ts';
import { run } from './machines/programs.ts';

/** Porcupine's result. `Unknown` means that its search timed out, which counts as a failure. */
export type CheckResult = 'Ok' | 'Illegal' | 'Unknown';

/**
 * Checks histories for linearizability. Leaves them in the folder, with a visualisation of each
 * that is illegal.
 */
export async function checkHistories(
  histories: readonly History<unknown>[],
  folder: string,
  epochs: readonly EpochEvent[] = [],
): Promise<Record<string, CheckResult>> {
  const path = join(folder, 'histories.json');

  writeFileSync(path, JSON.stringify(histories.map((history) => ({ ...history, epochs }))));

  return JSON.parse(await run([process.env.FAULTS_CHECKER ?? 'checker', path]));
}

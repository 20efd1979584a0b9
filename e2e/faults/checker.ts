import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { History } from './history.ts';
import { run } from './machines/programs.ts';

/** Porcupine's. `Unknown` means that it gave up, which is no pass. */
export type CheckResult = 'Ok' | 'Illegal' | 'Unknown';

/** Leaves the histories in the folder, and a drawing of each that is illegal. */
export async function checkHistories(
  histories: readonly History<unknown>[],
  folder: string,
): Promise<Record<string, CheckResult>> {
  const path = join(folder, 'histories.json');

  writeFileSync(path, JSON.stringify(histories));

  return JSON.parse(await run([process.env.FAULTS_CHECKER ?? 'checker', path]));
}

/**
 * Runs rounds of fault injection against real sidecars. `run.sh` installs the tools and creates the
 * namespaces.
 */

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { controls } from './controls.ts';
import { type RoundResult, runRound } from './round.ts';
import { runSitesRound } from './sites/round.ts';
import { SitesSummary } from './sites/summary.ts';
import { kindOf, RunSummary } from './summary.ts';

/** A round fails if any workload has fewer answered operations, since it would prove little. */
const minAnswered = 20;

const { first, rounds, seconds, sites, skipControls } = new Command('npm run test:faults --')
  .option('--first <seed>', 'the seed of the first round', wholeNumber, 1)
  .option('--rounds <count>', 'how many groups to put through faults', wholeNumber, 2)
  .option('--seconds <count>', 'how long the faults of one round go on', wholeNumber, 60)
  .option('--sites', 'put linked sites through faults, promotions, recoveries and restores')
  .option('--skip-controls', 'skip the proofs that the faults and the checker work')
  .parse()
  .opts<{ first: number; rounds: number; seconds: number; sites?: true; skipControls?: true }>();

const groupSummary = new RunSummary();
const sitesSummary = new SitesSummary();
const count = { passed: 0, failed: 0 };

for (const [title, control] of skipControls || sites ? [] : Object.entries(controls)) {
  await check(title, (folder) => control(folder).then(() => []));
}

for (let seed = first; seed < first + rounds; seed += 1) {
  await check(`Seed ${seed}`, (folder) => (sites ? testSites : testGroup)(seed, folder));
}

console.log(
  `\n${sites ? sitesSummary : groupSummary}\n\n${count.passed} passed, ${count.failed} failed`,
);
process.exit(count.failed > 0 ? 1 : 0);

async function testGroup(seed: number, folder: string): Promise<string[]> {
  const plan = { seed, durationMs: seconds * 1000, changesEpochs: seed % 2 === 0 };
  const result = await runRound(plan, folder);

  groupSummary.add(result);

  return failuresOf(result);
}

async function testSites(seed: number, folder: string): Promise<string[]> {
  const result = await runSitesRound(seed, seconds * 1000, folder);

  sitesSummary.add(result);

  return result.failures;
}

/** The folder is kept only if there is something to look into. */
async function check(title: string, find: (folder: string) => Promise<string[]>): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'quorate-faults-'));
  const failures = await find(folder).catch((error: Error) => [error.stack]);

  if (failures.length === 0) {
    count.passed += 1;
    console.log(`✓ ${title}`);
    rmSync(folder, { recursive: true });
  } else {
    count.failed += 1;
    console.log(
      [`✗ ${title}. Logs, disks and histories are in ${folder}`, ...failures].join('\n  '),
    );
  }
}

function failuresOf({ errors, verdicts, histories }: RoundResult): string[] {
  const answered = new Map<string, number>();

  for (const { name, operations } of histories) {
    const closed = operations.filter((operation) => operation.return !== null);

    answered.set(kindOf(name), (answered.get(kindOf(name)) ?? 0) + closed.length);
  }

  return [
    ...errors,
    ...Object.entries(verdicts).flatMap(([name, verdict]) =>
      verdict === 'Ok' ? [] : `${name}: ${verdict}`,
    ),
    ...[...answered].flatMap(([kind, total]) =>
      total < minAnswered ? `Only ${total} of ${kind}` : [],
    ),
  ];
}

function wholeNumber(text: string): number {
  if (!/^\d{1,8}$/.test(text)) {
    throw new InvalidArgumentError('It must be a whole number.');
  }

  return Number(text);
}

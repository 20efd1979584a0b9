/** `npm run simulate`: runs many seeds on all cores, or replays one. */

import { availableParallelism } from 'node:os';
import { Command, InvalidArgumentError, Option } from 'commander';
import { type Campaign, runCampaign } from './campaign.ts';
import { mutations } from './mutations.ts';
import { loadRunner } from './runner.ts';

interface Flags extends Campaign {
  readonly seed?: number;
}

const flags = new Command('npm run simulate --')
  .description('Runs the core under a seeded clock, network and disk, and checks its guarantees.')
  .option('--seeds <count>', 'how many seeds to run', wholeNumber, 100)
  .option('--first <seed>', 'the first seed', wholeNumber, 1)
  .option('--jobs <count>', 'how many to run at once', wholeNumber, availableParallelism())
  .option('--keep-going', 'do not stop at the first failure', false)
  .option('--divergence', 'run tentative commits, forced recoveries and sites', false)
  .option('--seed <seed>', 'replay one seed, and print every fault and log line', wholeNumber)
  .addOption(
    new Option('--mutation <name>', 'inject a known bug into the core').choices(
      Object.keys(mutations),
    ),
  )
  .parse()
  .opts<Flags>();

if (flags.seed === undefined) {
  await runMany(flags);
} else {
  console.table((await loadRunner(flags))(flags.seed, console.log));
}

async function runMany(campaign: Campaign): Promise<void> {
  const startedAtMs = performance.now();
  const mutation = campaign.mutation ? ` --mutation ${campaign.mutation}` : '';
  const divergence = campaign.divergence ? ' --divergence' : '';
  const { passed, failures, totals } = await runCampaign(campaign, ({ seed, error }) => {
    console.log(`Seed ${seed} failed. ${error}`);
    console.log(`Replay it with: npm run simulate -- --seed ${seed}${divergence}${mutation}\n`);
  });
  const seconds = ((performance.now() - startedAtMs) / 1000).toFixed(0);

  console.table(totals);
  console.log(`${passed} seeds passed and ${failures.length} failed in ${seconds} s.`);
  process.exitCode = failures.length === 0 ? 0 : 1;
}

function wholeNumber(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) {
    throw new InvalidArgumentError('It must be a whole number from 1 to 999999999.');
  }

  return Number(text);
}

import type { Command } from 'commander';
import { wholeNumber } from '../../input/numbers.ts';
import { readPath } from '../../input/path.ts';
import { choiceOption } from '../../input/setting-options.ts';
import type { DevFlags } from './run.ts';

export function registerDevCommand(program: Command): void {
  program
    .command('dev')
    .description('Run a group of sidecars to develop against, until Ctrl-C')
    .option('--members <count>', 'how many sidecars', wholeNumber(1, 32), 3)
    .option('--dir <path>', 'where data and logs are kept', readPath, '.quorate')
    .option('--port <port>', "the first member's gRPC port", wholeNumber(1, 65_300), 7400)
    .option('--sites <count>', 'run this many linked sites, each with a relay', wholeNumber(2, 16))
    .addOption(
      choiceOption('--site-mode <mode>', 'with --sites, which of them write (default: standby)', [
        'standby',
        'active',
      ]),
    )
    .option('--json', 'print JSON, one object a line')
    .action(async (flags: DevFlags) => {
      const { runDev } = await import('./run.ts');

      await runDev(flags);
    });
}

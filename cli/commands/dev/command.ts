import { type Command, Option } from 'commander';
import { wholeNumber } from '../../input/numbers.ts';
import type { DemoFlags } from '../demo/run.ts';
import type { DevFlags } from './run.ts';

export function registerLocalCommands(program: Command): void {
  program.commandsGroup('On this machine:');

  program
    .command('dev')
    .description('Run a group of sidecars to develop against, until Ctrl-C')
    .option('--members <count>', 'how many sidecars', wholeNumber(1, 32), 3)
    .option('--dir <path>', 'where data and logs are kept', '.quorate')
    .option('--port <port>', "the first member's gRPC port", wholeNumber(1, 65_300), 7400)
    .option('--sites <count>', 'run this many linked sites, each with a relay', wholeNumber(2, 16))
    .addOption(
      new Option(
        '--site-mode <mode>',
        'with --sites, which of them write (default: standby)',
      ).choices(['standby', 'active']),
    )
    .option('--json', 'print JSON, one object a line')
    .action(async (flags: DevFlags) => {
      const { runDev } = await import('./run.ts');

      await runDev(flags);
    });

  program
    .command('demo')
    .description('Move money through three sidecars, kill the leader, and check the books')
    .option('--seconds <count>', 'how long to move money for', wholeNumber(1, 600), 9)
    .option('--json', 'print only the result, as JSON')
    .action(async (flags: DemoFlags) => {
      const { runDemo } = await import('../demo/run.ts');

      await runDemo(flags);
    });
}

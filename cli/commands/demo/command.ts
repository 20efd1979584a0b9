import type { Command } from 'commander';
import { wholeNumber } from '../../input/numbers.ts';
import type { DemoFlags } from './run.ts';

export function registerDemoCommand(program: Command): void {
  program
    .command('demo')
    .description('Move money through three sidecars, kill the leader, and check the books')
    .option('--seconds <count>', 'how long to move money for', wholeNumber(1, 600), 9)
    .option('--json', 'print only the result, as JSON')
    .action(async (flags: DemoFlags) => {
      const { runDemo } = await import('./run.ts');

      await runDemo(flags);
    });
}

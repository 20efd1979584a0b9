import type { Command } from 'commander';
import { clientCommand } from '../../input/client-command.ts';
import { seconds } from '../../input/numbers.ts';
import type { AdviseFlags } from './advice.ts';

export function registerAdviseCommand(program: Command): void {
  clientCommand(program, 'advise')
    .description("Say which protocols suit the group's present workload")
    .option('--seconds <seconds>', 'how long to watch it for', seconds, 10)
    .action(async (flags: AdviseFlags) => (await import('./advice.ts')).printAdvice(flags));
}

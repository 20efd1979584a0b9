import { type AddCommand, type ClientFlags, withDatabase } from '../../input/client-command.ts';
import { report } from '../../output/print.ts';

export function registerOutcomeCommand(addCommand: AddCommand): void {
  addCommand('outcome <ticket>')
    .description('Say what has become of a tentative commit')
    .option('--wait', 'wait for as long as it is pending')
    .action(outcome);
}

function outcome(ticket: string, flags: ClientFlags & { wait?: boolean }): Promise<void> {
  return withDatabase(flags, async (db) => {
    const known = await (flags.wait ? db.outcome(ticket) : db.outcomeSoFar(ticket));
    const result = known ?? { outcome: 'pending' as const };
    const text = result.outcome === 'conflict' ? `conflict: ${result.settlement}` : result.outcome;

    await report(flags, result, text);
  });
}

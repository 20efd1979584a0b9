import type { Command } from 'commander';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { printJson } from '../output/print.ts';
import { printMembers, printSummary, statusJson } from '../output/status.ts';

export function registerStatusCommand(program: Command): void {
  clientCommand(program, 'status')
    .description('Show the leader, the view and the members')
    .action(showStatus);
}

function showStatus(flags: ClientFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    const status = await db.status();

    if (flags.json) {
      await printJson(statusJson(status));

      return;
    }

    printSummary(status);
    printMembers(status);
  });
}

import type { Command } from 'commander';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { report } from '../output/print.ts';

export function registerHandoverCommand(program: Command): void {
  clientCommand(program, 'handover [name]')
    .description('Move leadership to the named voter, or to any other')
    .action(handOver);
}

export function handOver(name: string | undefined, flags: ClientFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    const leader = await db.admin.transferLeadership(name);

    await report(flags, { leader }, `${leader} leads.`);
  });
}

import { type Command, Option } from 'commander';
import { type Ordering, orderings, type Replication, replications } from '../../client/index.ts';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { report } from '../output/print.ts';

interface SwitchFlags extends ClientFlags {
  readonly ordering?: Ordering;
  readonly replication?: Replication;
}

export function registerSwitchCommand(program: Command): void {
  clientCommand(program, 'switch')
    .description('Switch protocols, with no pause')
    .addOption(new Option('--ordering <protocol>', 'how writes are ordered').choices(orderings))
    .addOption(new Option('--replication <protocol>', 'how transactions run').choices(replications))
    .action(switchProtocols);
}

async function switchProtocols(flags: SwitchFlags): Promise<void> {
  if ((flags.ordering ?? flags.replication) === undefined) {
    throw new Error('Give --ordering, --replication or both');
  }

  await withDatabase(flags, async (db) => {
    const result = await db.admin.switchProtocols(flags);
    const { ordering, orderingReason, replication } = result;
    const caveat = ordering === flags.ordering ? '' : ` for now: ${orderingReason}`;
    const sentences = [
      flags.replication && `The group replicates by ${replication}.`,
      flags.ordering && `The group orders by ${ordering}${caveat}.`,
    ];

    await report(flags, result, sentences.filter(Boolean).join(' '));
  });
}

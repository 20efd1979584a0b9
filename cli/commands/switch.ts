import { type Command, Option } from 'commander';
import {
  type Ordering,
  orderings,
  type Placement,
  type Replication,
  replications,
} from '../../client/index.ts';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { seconds } from '../input/numbers.ts';
import { report } from '../output/print.ts';
import { describePlacement } from '../output/status.ts';
import type { AdviseFlags } from './advise/advice.ts';

interface SwitchFlags extends ClientFlags {
  readonly ordering?: Ordering;
  readonly replication?: Replication;
}

interface PlaceFlags extends ClientFlags {
  readonly member?: string;
  readonly zone?: string;
  readonly followSender?: boolean;
  readonly anywhere?: boolean;
}

export function registerProtocolCommands(program: Command): void {
  clientCommand(program, 'switch')
    .description('Switch protocols, with no pause')
    .addOption(new Option('--ordering <protocol>', 'how writes are ordered').choices(orderings))
    .addOption(new Option('--replication <protocol>', 'how transactions run').choices(replications))
    .action(switchProtocols);

  clientCommand(program, 'advise')
    .description("Say which protocols suit the group's present workload")
    .option('--seconds <seconds>', 'how long to watch it for', seconds, 10)
    .action(async (flags: AdviseFlags) => (await import('./advise/advice.ts')).printAdvice(flags));

  clientCommand(program, 'place')
    .description('Say where the leader should be, in place of what was said before')
    .option('--member <name>', 'on this voter, whenever it is fit to lead')
    .option('--zone <zone>', 'on a voter that has this --zone')
    .option('--follow-sender', 'on a voter that sends most of the writes')
    .addOption(
      new Option('--anywhere', 'wherever an election leaves it').conflicts([
        'member',
        'zone',
        'followSender',
      ]),
    )
    .action(placeLeader);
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

async function placeLeader(flags: PlaceFlags): Promise<void> {
  const { member = '', zone = '', followSender: followsSender = false, anywhere } = flags;
  const placement: Placement = { member, zone, followsSender };

  if (member === '' && zone === '' && !followsSender && !anywhere) {
    throw new Error('Give --member, --zone or --follow-sender, or else --anywhere');
  }

  await withDatabase(flags, async (db) => {
    await db.admin.placeLeader(placement);
    await report(flags, placement, `The leader is placed ${describePlacement(placement)}.`);
  });
}

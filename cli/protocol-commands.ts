import { type Command, Option } from 'commander';
import { type Ordering, orderings, type Placement } from '../client/index.ts';
import { describePlacement, report } from './admin-commands.ts';
import { type ClientFlags, clientCommand, withDatabase } from './client-command.ts';

interface SwitchFlags extends ClientFlags {
  readonly ordering: Ordering;
}

interface PlaceFlags extends ClientFlags {
  readonly member?: string;
  readonly zone?: string;
  readonly followSender?: boolean;
  readonly anywhere?: boolean;
}

export function registerProtocolCommands(program: Command): void {
  clientCommand(program, 'switch')
    .description('Switch the total-order protocol, with no pause')
    .addOption(
      new Option('--ordering <protocol>', 'the protocol to run')
        .choices(orderings)
        .makeOptionMandatory(),
    )
    .action(switchProtocols);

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

function switchProtocols(flags: SwitchFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    const result = await db.admin.switchProtocols({ ordering: flags.ordering });
    const { ordering, orderingReason } = result;
    const text =
      ordering === flags.ordering
        ? `The group orders by ${ordering}.`
        : `The group orders by ${ordering} for now: ${orderingReason}.`;

    await report(flags, result, text);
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

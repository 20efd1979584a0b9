import { type Command, Option } from 'commander';
import type { Placement } from '../../client/index.ts';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { report } from '../output/print.ts';
import { describePlacement } from '../output/status.ts';

interface PlaceFlags extends ClientFlags {
  readonly member?: string;
  readonly zone?: string;
  readonly followSender?: boolean;
  readonly anywhere?: boolean;
}

export function registerPlaceCommand(program: Command): void {
  clientCommand(program, 'place')
    .description('Set where the leader should be, replacing the previous placement')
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

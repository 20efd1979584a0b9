import { type Command, Option } from 'commander';
import type { Database, Status } from '../../client/index.ts';
import { survey } from '../group/survey.ts';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { type ConfirmFlags, confirm, yesOption } from '../input/confirm.ts';
import { report } from '../output/print.ts';

export interface RejoinFlags extends ConfirmFlags {
  readonly keep: string;
  readonly json?: boolean;
}

/** A member that answers, and the way to it. */
export interface ReachedMember {
  readonly status: Status;
  use(action: (db: Database) => Promise<void>): Promise<void>;
}

export function asRejoinCommand(command: Command): Command {
  return command
    .description('After two separate recoveries or restores, merge one side into the other')
    .addOption(new Option('--keep <member>', 'a member of the side to keep').makeOptionMandatory())
    .addOption(yesOption());
}

export function registerRejoinCommand(program: Command): void {
  asRejoinCommand(clientCommand(program, 'rejoin')).action(
    async (flags: ClientFlags & RejoinFlags) => {
      const members = (await survey(flags)).map(
        ({ endpoint, status }): ReachedMember => ({
          status,
          use: (action) => withDatabase({ ...flags, endpoint }, action),
        }),
      );

      await rejoin(members, flags);
    },
  );
}

export async function rejoin(members: readonly ReachedMember[], flags: RejoinFlags): Promise<void> {
  const kept = keptAmong(members, flags.keep);
  const leaving = members.filter(({ status }) =>
    status.separateMembers.some(({ epochId }) => epochId === kept.epochId),
  );
  const names = leaving.map(({ status }) => status.name).join(', ');

  if (leaving.length === 0) {
    const unasked = kept.separateMembers.map(({ name }) => name).join(', ');

    throw new Error(
      unasked === ''
        ? `No member that answers has met ${kept.name} in a separate epoch. Two sides must reach each other to rejoin`
        : `No member of the other side answers. Unless they are restarting, give --endpoint those of ${unasked} too`,
    );
  }

  await confirm(
    `Make ${names} rejoin the side of ${kept.name}? What they hold is merged, and may conflict.`,
    flags,
  );

  for (const { status, use } of leaving) {
    await use(({ admin }) => admin.rejoin(status.epochId, kept.epochId));
    await report(
      flags,
      { event: 'rejoining', member: status.name, kept: kept.name },
      `${status.name} is restarting, to rejoin the side of ${kept.name}.`,
    );
  }
}

function keptAmong(members: readonly ReachedMember[], name: string): Status {
  const [kept, namesake] = members.flatMap(({ status }) => (status.name === name ? status : []));

  if (kept === undefined) {
    throw new Error(`No member called ${name} answers. Give --endpoint the members of both sides`);
  }

  if (namesake !== undefined) {
    throw new Error(`Several members are called ${name}. Name another member of the side to keep`);
  }

  if (kept.state !== 'ready') {
    throw new Error(
      `${name} is ${kept.state}. The side to keep must be ready, or nothing would serve`,
    );
  }

  return kept;
}

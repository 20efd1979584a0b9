import type { Command } from 'commander';
import type { Status } from '../../client/index.ts';
import { type EndpointStatus, survey } from '../group/survey.ts';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { type ConfirmFlags, confirm, yesOption } from '../input/confirm.ts';
import { printJson, printTable, report } from '../output/print.ts';
import { type BackupFlags, backUp, overwriteOption } from './backup/command.ts';

interface CopyFlags extends ClientFlags {
  readonly member?: string;
}

export function registerDivergedCommand(program: Command): void {
  const diverged = program
    .command('diverged')
    .description('List, export and discard what members have kept of earlier epochs');

  const copyCommand = (usage: string): Command =>
    clientCommand(diverged, usage).option('--member <name>', 'whose copy, if several have that id');

  clientCommand(diverged, 'list', true)
    .description('List the copies of every member that answers')
    .action(list);

  copyCommand('export <id> <file>')
    .description('Save a copy as a backup')
    .addOption(overwriteOption())
    .action(exportCopy);

  copyCommand('discard <id>')
    .description('Remove a copy for good')
    .addOption(yesOption())
    .action(discard);
}

async function list(flags: ClientFlags): Promise<void> {
  const statuses = (await survey(flags)).map(({ status }) => status);
  const members = new Set(statuses.flatMap((status) => status.members.map(({ name }) => name)));

  await printCopies('MEMBER', [...members], statuses, flags);
}

/** `heading` is the title of the members' column. A member with no status is shown as unknown. */
export async function printCopies(
  heading: string,
  members: readonly string[],
  statuses: readonly Status[],
  flags: Pick<ClientFlags, 'json'>,
): Promise<void> {
  const unasked = members.filter((member) => !statuses.some(({ name }) => name === member));
  const copies = statuses.flatMap(({ name, diverged }) =>
    diverged.map((copy) => ({ member: name, ...copy })),
  );

  if (flags.json) {
    await printJson({ diverged: copies, unasked });

    return;
  }

  printTable([
    [heading, 'ID', 'EPOCH', 'STATE', 'REASON'],
    ...copies.map((copy) => [copy.member, copy.id, `${copy.epoch}`, copy.state, copy.reason]),
    ...unasked.map((name) => [name, '-', '-', 'unknown', 'it could not be asked']),
  ]);
}

async function exportCopy(id: string, file: string, flags: CopyFlags & BackupFlags): Promise<void> {
  const { endpoint } = await findHolder(id, flags);

  await backUp(file, { ...flags, endpoint, diverged: id });
}

async function discard(id: string, flags: CopyFlags & ConfirmFlags): Promise<void> {
  const { endpoint, status } = await findHolder(id, flags);

  await discardCopy(id, status.name, { ...flags, endpoint });
}

/** `flags.endpoint` must be the endpoint of `member`. */
export async function discardCopy(
  id: string,
  member: string,
  flags: ClientFlags & ConfirmFlags,
): Promise<void> {
  await confirm(`Remove ${id} from ${member}? It may hold commits that exist nowhere else.`, flags);

  await withDatabase(flags, async (db) => {
    await db.admin.discardDiverged(id);
    await report(flags, { member, id, discarded: true }, `${member} has discarded ${id}.`);
  });
}

async function findHolder(id: string, flags: CopyFlags): Promise<EndpointStatus> {
  const holders = (await survey(flags)).filter(
    ({ status }) =>
      status.name === (flags.member ?? status.name) &&
      status.diverged.some((copy) => copy.id === id),
  );
  const [holder] = holders;

  if (holder === undefined) {
    const which = flags.member === undefined ? '' : ` called ${flags.member}`;

    throw new Error(`No member${which} that answers has a diverged copy with the id ${id}`);
  }

  if (holders.length > 1) {
    const names = holders.map(({ status }) => status.name).join(', ');

    throw new Error(`Each of ${names} has a copy with that id. Choose one with --member`);
  }

  return holder;
}

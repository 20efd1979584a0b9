import { type Command, Option } from 'commander';
import {
  type AddCommand,
  type ClientFlags,
  clientCommand,
  withDatabase,
} from '../../input/client-command.ts';
import { yesOption } from '../../input/confirm.ts';
import { positiveCount } from '../../input/numbers.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { printJson, printLine, printTable } from '../../output/print.ts';
import { type FilterFlags, filterOptions, toFilter } from './filter.ts';
import { resolve } from './resolve.ts';
import { select } from './select.ts';
import { conflictHeadings, conflictJson, conflictRow, printConflict } from './view.ts';

interface ShowFlags extends ClientFlags {
  readonly base64?: boolean;
}

interface ListFlags extends ClientFlags, FilterFlags {
  readonly limit?: number;
}

/** A table is buffered to align its columns, so it has a limit. JSON is streamed, and has none. */
const maxRows = 1000;

export function registerConflictsCommand(program: Command): void {
  const conflicts = program
    .command('conflicts')
    .description('List and resolve the transactions that lost a merge');

  defineConflictCommands((usage, isDefault) => clientCommand(conflicts, usage, isDefault));
}

export function defineConflictCommands(addCommand: AddCommand): void {
  withFilters(addCommand('list', true))
    .description('List the open conflicts, oldest first')
    .action(list);

  addCommand('show <id>')
    .description('Show all that a transaction wrote, and why it lost')
    .option('--base64', 'keys and values are base64')
    .action(show);

  withFilters(addCommand('resolve [ids...]'))
    .description('Close the conflicts that are named, or those that filters choose')
    .option('--all', 'every open conflict that passes the filters')
    .option('--apply', 'first apply the transaction, without checking its reads')
    .addOption(new Option('--dismiss', 'leave the data as it is').conflicts('apply'))
    .option('--dry-run', 'only say what would be done')
    .addOption(yesOption())
    .action(resolve);
}

function withFilters(command: Command): Command {
  for (const option of filterOptions()) {
    command.addOption(option);
  }

  return command
    .option('--limit <count>', 'stop after this many', positiveCount)
    .option('--base64', 'keys and values are base64');
}

function list(flags: ListFlags): Promise<void> {
  const format = new ByteFormat(flags);
  const filter = toFilter(flags);
  const { limit = Infinity } = flags;

  return withDatabase(flags, async (db) => {
    if (flags.json) {
      for await (const conflict of select(db, filter, limit)) {
        await printJson(conflictJson(conflict, format));
      }

      return;
    }

    const rows: string[][] = [];

    for await (const conflict of select(db, filter, Math.min(limit, maxRows + 1))) {
      rows.push(conflictRow(conflict, format));
    }

    printTable([conflictHeadings, ...rows.slice(0, maxRows)]);

    if (rows.length > maxRows) {
      printLine('There are more. --json prints them all.');
    }
  });
}

function show(id: string, flags: ShowFlags): Promise<void> {
  const format = new ByteFormat(flags);

  return withDatabase(flags, async (db) => {
    for await (const conflict of select(db, (each) => each.id === id)) {
      return flags.json
        ? printJson(conflictJson(conflict, format))
        : printConflict(conflict, format);
    }

    throw new Error(`No open conflict has the id ${id}`);
  });
}

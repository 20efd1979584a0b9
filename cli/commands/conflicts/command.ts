import { type Command, Option } from 'commander';
import type { Conflict, Database } from '../../../client/index.ts';
import {
  type AddCommand,
  type ClientFlags,
  clientCommand,
  withDatabase,
} from '../../input/client-command.ts';
import { positiveCount } from '../../input/numbers.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { printJson, printLine, printTable, report } from '../../output/print.ts';
import { conflictHeadings, conflictJson, conflictRow, printConflict } from './view.ts';

interface ShowFlags extends ClientFlags {
  readonly base64?: boolean;
}

interface ResolveFlags extends ClientFlags {
  readonly apply?: boolean;
  readonly dismiss?: boolean;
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
  addCommand('list', true)
    .description('List the open conflicts, oldest first')
    .option('--limit <count>', 'stop after this many', positiveCount)
    .option('--base64', 'keys and values are base64')
    .action(list);

  addCommand('show <id>')
    .description('Show all that a transaction wrote, and why it lost')
    .option('--base64', 'keys and values are base64')
    .action(show);

  addCommand('resolve <ids...>')
    .description('Close conflicts, one after another')
    .option('--apply', 'first apply the transaction, without checking its reads')
    .addOption(new Option('--dismiss', 'leave the data as it is').conflicts('apply'))
    .action(resolve);
}

function list(flags: ShowFlags & { readonly limit?: number }): Promise<void> {
  const format = new ByteFormat(flags);
  const { limit = Infinity } = flags;

  return withDatabase(flags, async (db) => {
    if (flags.json) {
      for await (const conflict of oldest(db, limit)) {
        await printJson(conflictJson(conflict, format));
      }

      return;
    }

    const rows: string[][] = [];

    for await (const conflict of oldest(db, Math.min(limit, maxRows + 1))) {
      rows.push(conflictRow(conflict, format));
    }

    printTable([conflictHeadings, ...rows.slice(0, maxRows)]);

    if (rows.length > maxRows) {
      printLine('There are more. --json prints them all.');
    }
  });
}

async function* oldest(db: Database, limit: number): AsyncGenerator<Conflict, void> {
  let count = 0;

  for await (const conflict of db.admin.conflicts()) {
    yield conflict;
    count += 1;

    if (count === limit) {
      return;
    }
  }
}

function show(id: string, flags: ShowFlags): Promise<void> {
  const format = new ByteFormat(flags);

  return withDatabase(flags, async (db) => {
    for await (const conflict of db.admin.conflicts()) {
      if (conflict.id === id) {
        return flags.json
          ? printJson(conflictJson(conflict, format))
          : printConflict(conflict, format);
      }
    }

    throw new Error(`No open conflict has the id ${id}`);
  });
}

async function resolve(ids: string[], flags: ResolveFlags): Promise<void> {
  const apply = flags.apply === true;

  // Both choices delete the conflict's record, so neither is the default.
  if (!apply && !flags.dismiss) {
    throw new Error('Give --apply to make its writes, or --dismiss to leave the data as it is');
  }

  await withDatabase(flags, async (db) => {
    for (const id of ids) {
      await db.admin.resolveConflict(id, { apply });
      await report(flags, { id, applied: apply }, `${id} is ${apply ? 'applied' : 'dismissed'}.`);
    }
  });
}

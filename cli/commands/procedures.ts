import { parse } from 'node:path';
import type { Command } from 'commander';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { readTextFile } from '../input/text-file.ts';
import { printJson, printTable, report } from '../output/print.ts';

/** The largest source, as UTF-16. */
const maxFileBytes = 512 * 1024 + 2;

export function registerProceduresCommand(program: Command): void {
  const procedures = program.command('procedures').description('List and change the procedures');

  clientCommand(procedures, 'list', true).description('List the procedures').action(list);

  clientCommand(procedures, 'register <file>')
    .description('Add a procedure or replace it, from a file or from - for standard input')
    .option('--name <name>', "its name, if not the file's without the extension")
    .action(register);

  clientCommand(procedures, 'remove <name>').description('Remove a procedure').action(remove);
}

function list(flags: ClientFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    const { procedures } = await db.status();
    const rows = procedures.map(({ name, hash, owner }) => [name, hash.slice(0, 12), owner || '-']);

    if (flags.json) {
      await printJson({ procedures });
    } else {
      printTable([['NAME', 'HASH', 'OWNER'], ...rows]);
    }
  });
}

async function register(file: string, flags: ClientFlags & { name?: string }): Promise<void> {
  // A shell's `<(command)` is a path such as /dev/fd/63.
  if (/^(-|\/dev\/stdin|\/(dev|proc\/\w+)\/fd\/\d+)$/.test(file) && flags.name === undefined) {
    throw new Error('A procedure from a pipe or from standard input needs --name');
  }

  const name = flags.name ?? parse(file).name;
  const source = await readTextFile(file, maxFileBytes);

  await withDatabase(flags, async (db) => {
    const hash = await db.admin.registerProcedure(name, source);

    await report(flags, { name, hash }, `${name} is registered as ${hash.slice(0, 12)}.`);
  });
}

function remove(name: string, flags: ClientFlags): Promise<void> {
  return withDatabase(flags, async (db) => {
    await db.admin.removeProcedure(name);
    await report(flags, { name, removed: true }, `No procedure is called ${name} now.`);
  });
}

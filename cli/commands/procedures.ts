import { parse } from 'node:path';
import type { Command } from 'commander';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { readTextFile } from '../input/text-file.ts';
import { printJson, printTable, report } from '../output/print.ts';

/** The largest source, as UTF-16. */
const maxFileBytes = 512 * 1024 + 2;

interface CallFlags extends ClientFlags {
  readonly readOnly?: boolean;
  readonly idempotencyKey?: string;
}

export function registerProcedureCommands(program: Command): void {
  const procedures = program.command('procedures').description('List and change the procedures');

  clientCommand(procedures, 'list', true).description('List the procedures').action(list);

  clientCommand(procedures, 'register <file>')
    .description('Add a procedure or replace it, from a file or from - for standard input')
    .option('--name <name>', "its name, if not the file's without the extension")
    .action(register);

  clientCommand(procedures, 'remove <name>').description('Remove a procedure').action(remove);
}

/** `command` has been made for `call <name> [args]`. */
export function defineCallCommand(command: Command): void {
  command
    .description('Call a procedure with JSON arguments, and print its result as JSON')
    .option('--read-only', 'it will not write, so it stays out of the log')
    .option('--idempotency-key <key>', 'take effect once, however often it is run')
    .action(call);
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
  if (file === '-' && flags.name === undefined) {
    throw new Error('A procedure from standard input needs --name');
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

async function call(name: string, text: string | undefined, flags: CallFlags): Promise<void> {
  const { readOnly, idempotencyKey } = flags;
  const args = text === undefined ? undefined : parseArguments(text);

  await withDatabase(flags, async (db) => {
    let commit = {};

    const result = await db.call(name, args, {
      readOnly,
      idempotencyKey,
      onCommit({ token, replayed }) {
        commit = { token, replayed };
      },
    });

    await printJson(flags.json ? { result, ...commit } : (result ?? null));
  });
}

function parseArguments(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`The arguments must be JSON: ${(error as Error).message}`);
  }
}

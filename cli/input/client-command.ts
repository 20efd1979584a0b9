import { type Command, Option } from 'commander';
import type { Database } from '../../client/index.ts';
import { splitList, withoutScheme } from '../../platform/setting-text.ts';
import { seconds } from './numbers.ts';

export interface ClientFlags {
  readonly endpoint: string;
  readonly timeout: number;
  readonly json?: boolean;
}

/**
 * Adds a command whose action receives `ClientFlags`. `quorate` takes the endpoint from a flag, and
 * the kubectl plugin from a port-forward, so a command defined through this type serves both.
 */
export type AddCommand = (usage: string, isDefault?: boolean) => Command;

export function endpointOption(): Option {
  return new Option('-e, --endpoint <list>', 'host:port or unix:path, comma-separated')
    .env('QUORATE_ENDPOINT')
    .argParser((list) => splitList(list).map(withoutScheme).join())
    .default('127.0.0.1:7400');
}

/** Adds a command with the flags that all commands that talk to a sidecar share. */
export function clientCommand(parent: Command, usage: string, isDefault = false): Command {
  return withCallFlags(parent.command(usage, { isDefault }).addOption(endpointOption()));
}

export function withCallFlags(command: Command): Command {
  return command
    .option('--timeout <seconds>', 'how long to keep trying', seconds, 5)
    .option('--json', 'print JSON, one object a line');
}

export async function withDatabase<Result>(
  flags: ClientFlags,
  use: (db: Database) => Promise<Result>,
  { wait = false }: { readonly wait?: boolean } = {},
): Promise<Result> {
  const { connect } = await import('../../client/index.ts');

  const db = await connect({
    endpoints: flags.endpoint === '' ? undefined : flags.endpoint.split(','),
    timeoutMs: flags.timeout * 1000,
    wait,
  });

  try {
    return await use(db);
  } finally {
    await db.close();
  }
}

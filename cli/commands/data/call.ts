import { type AddCommand, type ClientFlags, withDatabase } from '../../input/client-command.ts';
import { printJson } from '../../output/print.ts';

interface CallFlags extends ClientFlags {
  readonly readOnly?: boolean;
  readonly idempotencyKey?: string;
}

export function registerCallCommand(addCommand: AddCommand): void {
  addCommand('call <name> [args]')
    .description('Call a procedure with JSON arguments, and print its result as JSON')
    .option('--read-only', 'declare that the procedure only reads, so nothing is logged')
    .option('--idempotency-key <key>', 'take effect once, however often it is run')
    .action(call);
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

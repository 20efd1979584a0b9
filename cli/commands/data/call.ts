import { alreadyCommitted } from '../../../client/base/error.ts';
import { requestLimits } from '../../../client/base/limits.ts';
import { decodeText } from '../../../platform/text.ts';
import { type AddCommand, type ClientFlags, withDatabase } from '../../input/client-command.ts';
import { parseArguments } from '../../input/json.ts';
import { hasStandardInput, readStandardInput } from '../../input/standard-input.ts';
import { printJson } from '../../output/print.ts';

interface CallFlags extends ClientFlags {
  readonly readOnly?: boolean;
  readonly idempotencyKey?: string;
}

/** Leaves room for indentation and UTF-16. The client checks the size of what is sent. */
const maxInputBytes = 8 * requestLimits.maxValueBytes;

export function registerCallCommand(addCommand: AddCommand): void {
  addCommand('call <name> [args]')
    .description('Call a procedure with JSON arguments, given or piped, and print its result')
    .option('--read-only', 'declare that the procedure only reads, so nothing is logged')
    .option('--idempotency-key <key>', 'take effect once, however often it is run')
    .action(call);
}

async function call(name: string, text: string | undefined, flags: CallFlags): Promise<void> {
  const { readOnly, idempotencyKey } = flags;
  const args = await readArguments(text, flags);

  await withDatabase(flags, async (db) => {
    let commit = {};
    let isLost = false;

    const result = await db.call(name, args, {
      readOnly,
      idempotencyKey,
      onCommit({ token, replayed, resultLost }) {
        commit = { token, replayed };
        isLost = resultLost === true;
      },
    });

    if (isLost) {
      throw alreadyCommitted('result');
    }

    await printJson(flags.json ? { result, ...commit } : (result ?? null));
  });
}

async function readArguments(text: string | undefined, flags: CallFlags): Promise<unknown> {
  const advice = 'To wait for it, give - as the arguments. For no arguments, add < /dev/null';

  if (text !== undefined && text !== '-') {
    return parseArguments(text);
  }

  if (text === undefined && !(await hasStandardInput(flags.timeout * 1000, advice))) {
    return undefined;
  }

  const input = decodeText(
    await readStandardInput('the arguments', maxInputBytes),
    'Standard input',
  );

  return text === undefined && input.trim() === '' ? undefined : parseArguments(input);
}

import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { ReadStream } from 'node:tty';
import { Option } from 'commander';
import { escapeText } from '../output/escape.ts';
import { openTerminal } from './terminal.ts';

export interface ConfirmFlags {
  readonly yes?: boolean;
}

interface Terminal {
  readonly input: Readable & { readonly isTTY?: boolean };
  readonly output: Writable;
}

const noTerminal = 'Nothing has changed. There is no terminal to ask on, so pass --yes to go ahead';

export function yesOption(): Option {
  return new Option('-y, --yes', 'go ahead without asking');
}

/**
 * Throws unless the user agrees, at a prompt or with `--yes`. Without a terminal it throws and does
 * not wait.
 */
export async function confirm(
  question: string,
  flags: ConfirmFlags,
  terminal?: Terminal,
): Promise<void> {
  if (flags.yes) {
    return;
  }

  const { input, output } = terminal ?? { input: process.stdin, output: process.stderr };

  if (!input.isTTY) {
    throw new Error(noTerminal);
  }

  const lines = createInterface({ input, terminal: false });

  output.write(`${escapeText(question)} Type yes to go ahead: `);

  const answer = await lines[Symbol.asyncIterator]().next();

  lines.close();

  if (answer.done || answer.value.trim().toLowerCase() !== 'yes') {
    throw new Error('Nothing has changed');
  }
}

/** Asks on the controlling terminal, for a command whose standard input holds data. */
export async function confirmOnTerminal(question: string): Promise<void> {
  const descriptor = openTerminal();

  if (descriptor === undefined) {
    throw new Error(noTerminal);
  }

  const input = new ReadStream(descriptor);

  await confirm(question, {}, { input, output: process.stderr }).finally(() => input.destroy());
}

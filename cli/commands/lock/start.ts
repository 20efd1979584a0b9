/** Starts the command with what it would have inherited without `quorate lock` in between. */

import { isUtf8 } from 'node:buffer';
import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, existsSync } from 'node:fs';
import { isatty } from 'node:tty';
import { isUnderNohup } from '../../input/nohup.ts';
import { openTerminal } from '../../input/terminal.ts';
import { printError } from '../../output/print.ts';
import { environmentOf } from './processes.ts';

export interface Launch {
  readonly words: readonly string[];
  readonly descriptors: readonly number[];
}

const nohup = '/usr/bin/nohup';

export function start({ words, descriptors }: Launch, fence: number, mark: string): ChildProcess {
  // Node resets a child's signals too. `nohup` would redirect a stream that is a terminal.
  const usesNohup = isUnderNohup && ![0, 1, 2].some(isatty) && existsSync(nohup);
  const [program = '', ...rest] = usesNohup ? [nohup, '--', ...words] : words;
  const env = {
    ...process.env,
    ...(usesNohup && { _: nohup }),
    QUORATE_FENCE: String(fence),
    // A command under several locks has the mark of each.
    QUORATE_LOCK_MARKS: `${process.env.QUORATE_LOCK_MARKS ?? ''} ${mark}`.trim(),
  };
  const stdio = Array.from({ length: Math.max(2, ...descriptors) + 1 }, (_, number) =>
    number <= 2 || descriptors.includes(number) ? number : 'ignore',
  );
  const terminal = openTerminal();

  if (terminal !== undefined) {
    closeSync(terminal);
  }

  warnOfGarbledVariables();

  // A session of its own would cut the command off from the terminal, if there is one.
  return spawn(program, rest, { env, stdio, detached: terminal === undefined });
}

export function explainNoStart(program: string, error: NodeJS.ErrnoException): string {
  if (error.code !== 'ENOENT') {
    return error.message;
  }

  return program.includes('/') && existsSync(program)
    ? 'its interpreter was not found. Check its #! line, which must not have a Windows line end'
    : 'not found';
}

/** Node can give a child only UTF-8. */
function warnOfGarbledVariables(): void {
  for (const entry of environmentOf(process.pid).split('\0')) {
    if (!isUtf8(Buffer.from(entry, 'latin1'))) {
      printError(
        `The variable ${entry.split('=')[0]} is not UTF-8, so the command gets it altered`,
      );
    }
  }
}

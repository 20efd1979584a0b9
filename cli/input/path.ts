import { existsSync, readdirSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { InvalidArgumentError } from 'commander';
import { unquote } from '../../platform/setting-text.ts';

/** Signs of text that was meant for a shell. Taken as it is, it would name a new, empty place. */
const shellRemains: readonly (readonly [sign: RegExp, cause: string])[] = [
  [/^["'`“”‘’]|["'`“”‘’]$/, 'it has a stray quote'],
  [/^~/, 'only ~/ stands for a home folder'],
  [/^\$|\$[{(]|^%\w+%/, 'it has a variable that nothing has expanded'],
  [/\s#/, 'it has a comment after it'],
  [/\p{Cc}/u, 'it has a control character'],
];

/** What a new volume holds, and what a start that failed leaves behind. */
const entriesWithoutData = ['lost+found', 'lock'];

/**
 * The path that a setting means: without quotes or white space around it, and with `~/` as the home
 * folder. The first release took the text literally, so if the literal path holds data, it wins.
 */
export function readPath(text: string): string {
  const path = intendedPath(text);
  const [, cause] = shellRemains.find(([sign]) => sign.test(path)) ?? [];

  if (path !== text && holdsData(text)) {
    return text;
  }

  if (path === '') {
    throw new InvalidArgumentError('a path cannot be empty');
  }

  if (cause !== undefined && !existsSync(path)) {
    throw new InvalidArgumentError(`${cause}. If that is its real name, create it first`);
  }

  return path;
}

export function intendedPath(text: string): string {
  const path = unquote(text);

  return path === '~' || path.startsWith('~/') ? join(homedir(), path.slice(1)) : path;
}

function holdsData(path: string): boolean {
  const found = existsSync(path) ? statSync(path) : undefined;

  return found?.isDirectory()
    ? readdirSync(path).some((name) => !entriesWithoutData.includes(name))
    : found?.isFile() === true;
}

/**
 * Node marks the low file descriptors that it inherits as close-on-exec, just like its own, so a
 * command would not get them. On Linux they can be told apart, as long as this process has opened
 * nothing yet: Node then has only event queues, pipes of which it holds both ends, a copy of the
 * terminal, and a spare `/dev/null`, which does no harm in the command.
 */

import { constants, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { isatty } from 'node:tty';

interface Descriptor {
  readonly number: number;
  readonly target: string;
  readonly flags: number;
}

const closeOnExec = 0o2000000;

/** Node has filled every free number up to this one before it opens the terminal. */
const lastLowNumber = 16;

/** Those past standard error that a child gets only if they are passed to it. */
export function inheritedDescriptors(): number[] {
  const open = process.platform === 'linux' ? readdirSync('/proc/self/fd').flatMap(describe) : [];
  const isOwn = ({ number, target, flags }: Descriptor): boolean =>
    (number > lastLowNumber && isatty(number)) ||
    target.startsWith('anon_inode:') ||
    (target.startsWith('pipe:') &&
      open.some((other) => other.target === target && (other.flags ^ flags) & constants.O_WRONLY));

  return open
    .filter((each) => each.number > 2 && each.flags & closeOnExec && !isOwn(each))
    .map(({ number }) => number);
}

function describe(name: string): Descriptor[] {
  try {
    const [, flags = ''] =
      /flags:\s*(\d+)/.exec(readFileSync(`/proc/self/fdinfo/${name}`, 'utf8')) ?? [];
    const target = readlinkSync(`/proc/self/fd/${name}`);

    return [{ number: Number(name), target, flags: Number.parseInt(flags, 8) }];
  } catch {
    // The listing includes the descriptor that it was read through.
    return [];
  }
}

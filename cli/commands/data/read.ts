/** The flags that choose which keys are read, and from which snapshot. */

import type { Command } from 'commander';
import type { Range, ReadOptions } from '../../../client/index.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import type { DataFlags } from './data-command.ts';

export interface ReadFlags extends DataFlags {
  readonly local?: boolean;
  readonly tentative?: boolean;
  readonly atLeast?: string;
}

export interface RangeFlags extends DataFlags {
  readonly prefix?: string;
  readonly start?: string;
  readonly end?: string;
}

export function withReadFlags(command: Command): Command {
  return command
    .option('--local', "read this member's copy, which needs no majority and may be stale")
    .option('--tentative', "as --local, with this member's tentative commits on top")
    .option('--at-least <token>', 'wait until the member has reached this token');
}

export function withRangeFlags(command: Command): Command {
  return command
    .option('--prefix <prefix>', 'the same as the argument')
    .option('--start <key>', 'from this key')
    .option('--end <key>', 'up to but not including this key');
}

export function readOptions({ local, tentative, atLeast }: ReadFlags): ReadOptions {
  const otherwise = local ? 'local' : 'strong';

  return { consistency: tentative ? 'tentative' : otherwise, atLeast };
}

export function range(prefix: string | undefined, flags: RangeFlags): Range {
  const format = new ByteFormat(flags);

  if (prefix !== undefined && flags.prefix !== undefined) {
    throw new Error('Give the prefix once, as the argument or with --prefix');
  }

  return {
    prefix: format.parseOptional(prefix ?? flags.prefix),
    start: format.parseOptional(flags.start),
    end: format.parseOptional(flags.end),
  };
}

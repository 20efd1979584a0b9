/** Chooses conflicts. One must pass every filter that is given, by any one of its values. */

import { InvalidArgumentError, Option } from 'commander';
import type { Conflict } from '../../../client/index.ts';
import { splitList } from '../../../platform/setting-text.ts';
import { pointInTime } from '../../input/time.ts';
import { ByteFormat } from '../../output/byte-format.ts';

export const causes: readonly string[] = ['changed', 'bounds', 'inexact', 'truncated'];
export const settlements: readonly string[] = ['kept-survivor', 'last-writer', 'procedure'];

const filterNames = ['cause', 'settlement', 'origin', 'prefix', 'since', 'until'] as const;

export interface FilterFlags {
  readonly cause?: readonly string[];
  readonly settlement?: readonly string[];
  readonly origin?: readonly string[];
  readonly prefix?: readonly string[];
  readonly since?: number;
  readonly until?: number;
  readonly base64?: boolean;
}

export type Filter = (conflict: Conflict) => boolean;

export function filterOptions(): Option[] {
  return [
    choicesOption('--cause <list>', 'only with one of these causes', causes),
    choicesOption('--settlement <list>', 'only those settled in one of these ways', settlements),
    new Option('--origin <origin>', "only from there, such as 'site west' or west").argParser(add),
    new Option('--prefix <prefix>', 'only with such a key, written or at fault').argParser(add),
    new Option('--since <time>', 'only those that ran then or later').argParser(pointInTime),
    new Option('--until <time>', 'only those that ran before then').argParser(pointInTime),
  ];
}

/** The filters that were given, as flags. */
export function givenFilters(flags: FilterFlags): string[] {
  return filterNames.filter((name) => flags[name] !== undefined).map((name) => `--${name}`);
}

export function toFilter(flags: FilterFlags): Filter {
  const { since = -Infinity, until = Infinity } = flags;
  const format = new ByteFormat(flags);
  const prefixes = flags.prefix?.map((prefix) => format.parse(prefix));
  const isTimed = flags.since !== undefined || flags.until !== undefined;

  if (since >= until) {
    throw new Error('--since must be earlier than --until');
  }

  return ({ cause, settlement, origin, keys, writes, timeMs }) => {
    const hasKeyUnder = (prefix: Buffer): boolean =>
      keys.some((key) => startsWith(key, prefix)) ||
      writes.some(({ key }) => startsWith(key, prefix));

    return (
      (flags.cause?.includes(cause) ?? true) &&
      (flags.settlement?.includes(settlement) ?? true) &&
      (flags.origin?.some((wanted) => namesOf(origin).includes(wanted)) ?? true) &&
      (prefixes?.some(hasKeyUnder) ?? true) &&
      // Zero stands for an unknown time, which is not known to be before anything.
      (!isTimed || (timeMs > 0 && timeMs >= since && timeMs < until))
    );
  };
}

/** An origin is a kind and a name, as in `site west`, and may go on after a comma. */
function namesOf(origin: string): string[] {
  const [place = ''] = origin.split(',');

  return [origin, place, place.slice(place.indexOf(' ') + 1)];
}

function startsWith(key: Buffer, prefix: Buffer): boolean {
  return prefix.equals(key.subarray(0, prefix.length));
}

function add(value: string, earlier: readonly string[] = []): string[] {
  // An unset shell variable must not choose every conflict.
  if (value === '') {
    throw new InvalidArgumentError('Give it a value, or leave it out.');
  }

  return [...earlier, value];
}

function choicesOption(flag: string, help: string, choices: readonly string[]): Option {
  return new Option(flag, help).choices(choices).argParser((list, earlier: string[] = []) => {
    const chosen = splitList(list.toLowerCase());

    if (chosen.length === 0 || chosen.some((choice) => !choices.includes(choice))) {
      throw new InvalidArgumentError(`Allowed choices are ${choices.join(', ')}.`);
    }

    return [...earlier, ...chosen];
  });
}

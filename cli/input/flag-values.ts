/** Refuses the values of flags that a script gives by mistake, and that would pass unnoticed. */

import type { Command, Option } from 'commander';
import { splitList } from '../../platform/setting-text.ts';

/** Empty is a key, a text, a list of no members, or the version of a key that does not exist. */
const mayBeEmpty = /^--(prefix|start|end|value|founders|peers|relay|if-version)$/;

/** Each value asks for a guarantee, which the last value alone would not give. */
const takesOneValue = /^--(if-version|at-least|idempotency-key)$/;

/** Call it once all commands have been added. */
export function checkFlagValues(command: Command, inherited: readonly Option[] = []): void {
  const known = [...inherited, ...command.options];

  for (const option of command.options.filter(({ required }) => required)) {
    let earlier: string | undefined;

    command.on(`option:${option.name()}`, (value: string) => {
      const fault = faultIn(`--${option.name()}`, value, earlier, known);

      if (fault !== undefined) {
        command.error(fault);
      }

      earlier = value;
    });
  }

  for (const subcommand of command.commands) {
    checkFlagValues(subcommand, known);
  }
}

function faultIn(
  flag: string,
  value: string,
  earlier: string | undefined,
  known: readonly Option[],
): string | undefined {
  const [head] = value.split('=');
  const isFlag = known.some(({ long, short }) => head === long || head === short);

  if (splitList(value).join('') === '' && !mayBeEmpty.test(flag)) {
    return `${flag} is empty. Give it a value, or leave it out`;
  }

  if (isFlag && !process.argv.includes(`${flag}=${value}`)) {
    return `${flag} has no value before ${value}. If that is its value, write ${flag}=${value}`;
  }

  return takesOneValue.test(flag) && value !== (earlier ?? value)
    ? `${flag} is given twice, with different values`
    : undefined;
}

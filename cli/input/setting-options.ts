/** Flags of the relay, the operator and `dev`, read by the same rules as a sidecar's settings. */

import { InvalidArgumentError, Option } from 'commander';
import { unquote } from '../../platform/setting-text.ts';

export const logLevels = ['debug', 'info', 'warn', 'error', 'silent'] as const;

/** A flag that takes one of `choices`, in any letter case. */
export function choiceOption(flag: string, help: string, choices: readonly string[]): Option {
  return new Option(flag, help).choices(choices).argParser((text) => {
    const choice = unquote(text).toLowerCase();

    if (!choices.includes(choice)) {
      throw new InvalidArgumentError(`Allowed choices are ${choices.join(', ')}.`);
    }

    return choice;
  });
}

export function logLevelOption(): Option {
  return choiceOption('--log-level <level>', '', logLevels).default('info');
}

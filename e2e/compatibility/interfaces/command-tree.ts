import type { Command } from 'commander';
import { type Surface, traitsOf } from './surface.ts';

/**
 * Describes a command and its subcommands. Arguments are identified by position, since a caller
 * never names them.
 */
export function describeCommand(command: Command, path: string): Surface {
  const surface: Surface = { [path]: traitsOf({ aliases: command.aliases() }) };

  for (const [index, argument] of command.registeredArguments.entries()) {
    surface[`${path} <${index + 1}>`] = traitsOf({
      required: argument.required,
      variadic: argument.variadic,
      enum: argument.argChoices,
      default: argument.defaultValue,
    });
  }

  for (const option of command.options) {
    surface[`${path} ${option.long ?? option.short}`] = traitsOf({
      type: option.required || option.optional ? 'value' : 'switch',
      optional: option.optional,
      short: option.short,
      variable: option.envVar,
      required: option.mandatory && option.defaultValue === undefined,
      variadic: option.variadic,
      enum: option.argChoices,
      default: option.defaultValue,
    });
  }

  for (const child of command.commands) {
    Object.assign(surface, describeCommand(child, `${path} ${child.name()}`));
  }

  return surface;
}

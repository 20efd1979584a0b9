import type { Command } from 'commander';
import type { AddCommand, ClientFlags } from '../../input/client-command.ts';

export interface DataFlags extends ClientFlags {
  readonly base64?: boolean;
}

/** Adds a command that takes `--base64`. */
export function dataCommand(addCommand: AddCommand, usage: string, description: string): Command {
  return addCommand(usage)
    .description(description)
    .option('--base64', 'keys and values are base64, in arguments, input and output');
}

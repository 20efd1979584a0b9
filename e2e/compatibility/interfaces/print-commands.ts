/** Loaded before a command's entry point, which then prints its surface in place of running. */

import { Command } from 'commander';
import { describeCommand } from './command-tree.ts';

Command.prototype.parseAsync = async function (this: Command): Promise<Command> {
  process.stdout.write(JSON.stringify(describeCommand(this, process.argv[2] ?? '')));

  return this;
};

#!/usr/bin/env node

import { createRequire } from 'node:module';
import { Command } from 'commander';
import { registerAdminCommands } from './admin-commands.ts';
import { registerDataCommands } from './data-commands.ts';
import { registerLocalCommands } from './local-commands.ts';
import { registerOperatorCommand } from './operator.ts';
import { exitQuietlyOnClosedPipe, printError, reportFailure } from './output.ts';
import { registerSidecarCommand } from './sidecar.ts';

const { version, description } = createRequire(import.meta.url)('quorate/package.json');

const program = new Command('quorate')
  .description(description)
  .version(version)
  .configureOutput({ outputError: (text) => printError(text.replace(/^error: /, '')) });

// Each command loads what it needs when it runs, so that none pays for another's modules.
registerLocalCommands(program);
registerDataCommands(program.commandsGroup('Data:'));
registerAdminCommands(program.commandsGroup('The group:'));
registerSidecarCommand(program.commandsGroup('In production:'));
registerOperatorCommand(program);

// A sidecar must outlive whoever reads its logs.
program.hook('preAction', (_, command) => {
  if (command.name() !== 'sidecar') {
    exitQuietlyOnClosedPipe();
  }
});

await program.parseAsync().catch(reportFailure);

#!/usr/bin/env node

import { registerAdminCommands } from './admin-commands.ts';
import { registerBenchCommand } from './bench/command.ts';
import { clientCommand } from './client-command.ts';
import { registerDataCommands } from './data-commands.ts';
import { registerLocalCommands } from './local-commands.ts';
import { registerOperatorCommand } from './operator.ts';
import { exitQuietlyOnClosedPipe, reportFailure } from './output.ts';
import { registerProcedureCommands } from './procedure-commands.ts';
import { createProgram } from './program.ts';
import { registerProtocolCommands } from './protocol-commands.ts';
import { registerSidecarCommand } from './sidecar.ts';

const program = createProgram('quorate');

// Each command loads what it needs when it runs, so that none pays for another's modules.
registerLocalCommands(program);
registerDataCommands((usage) => clientCommand(program.commandsGroup('Data:'), usage));
registerAdminCommands(program.commandsGroup('The group:'));
registerProtocolCommands(program);
registerProcedureCommands(program);
registerBenchCommand(program);
registerSidecarCommand(program.commandsGroup('In production:'));
registerOperatorCommand(program);

// A sidecar must outlive whoever reads its logs.
program.hook('preAction', (_, command) => {
  if (command.name() !== 'sidecar') {
    exitQuietlyOnClosedPipe();
  }
});

await program.parseAsync().catch(reportFailure);

#!/usr/bin/env node

import { registerAdminCommands } from './admin-commands.ts';
import { registerBackupCommands } from './backup-commands.ts';
import { registerBenchCommand } from './bench/command.ts';
import { clientCommand } from './client-command.ts';
import { registerConflictCommands } from './conflict-commands.ts';
import { registerDataCommands } from './data-commands.ts';
import { registerDivergedCommands } from './diverged-commands.ts';
import { registerLocalCommands } from './local-commands.ts';
import { registerLockCommand } from './lock-command.ts';
import { registerMergingCommands } from './merging-commands.ts';
import { registerOperatorCommand } from './operator.ts';
import { exitQuietlyOnClosedPipe, reportFailure } from './output.ts';
import { registerProcedureCommands } from './procedure-commands.ts';
import { createProgram } from './program.ts';
import { registerProtocolCommands } from './protocol-commands.ts';
import { registerRecoverCommand } from './recover-command.ts';
import { registerRelayCommand } from './relay.ts';
import { registerSidecarCommand } from './sidecar.ts';
import { registerSitesCommands } from './sites-commands.ts';

const program = createProgram('quorate');

// Each command loads what it needs when it runs, so that none pays for another's modules.
registerLocalCommands(program);
registerDataCommands((usage) => clientCommand(program.commandsGroup('Data:'), usage));
registerLockCommand(program);
registerAdminCommands(program.commandsGroup('The group:'));
registerProtocolCommands(program);
registerProcedureCommands(program);
registerSitesCommands(program);
registerBenchCommand(program);
registerBackupCommands(program.commandsGroup('Disasters:'));
registerRecoverCommand(program);
registerMergingCommands(program);
registerConflictCommands(program);
registerDivergedCommands(program);
registerSidecarCommand(program.commandsGroup('In production:'));
registerRelayCommand(program);
registerOperatorCommand(program);

// A sidecar or a relay must outlive whoever reads its logs.
program.hook('preAction', (_, command) => {
  if (command.name() !== 'sidecar' && command.name() !== 'relay') {
    exitQuietlyOnClosedPipe();
  }
});

await program.parseAsync().catch(reportFailure);

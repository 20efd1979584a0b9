#!/usr/bin/env node

import { registerBackupCommands } from './commands/backup/backup.ts';
import { registerBenchCommand } from './commands/bench/command.ts';
import { registerConflictCommands } from './commands/conflicts/command.ts';
import { registerDataCommands } from './commands/data/index.ts';
import { registerLocalCommands } from './commands/dev/command.ts';
import { registerDivergedCommands } from './commands/diverged.ts';
import { registerLockCommand } from './commands/lock.ts';
import { registerAdminCommands } from './commands/members.ts';
import { registerMergingCommands } from './commands/merging.ts';
import { registerOperatorCommand } from './commands/operator.ts';
import { registerProcedureCommands } from './commands/procedures.ts';
import { registerRecoverCommand } from './commands/recover/command.ts';
import { registerRelayCommand } from './commands/relay.ts';
import { registerSidecarCommand } from './commands/sidecar/command.ts';
import { registerSitesCommands } from './commands/sites/command.ts';
import { registerProtocolCommands } from './commands/switch.ts';
import { clientCommand } from './input/client-command.ts';
import { exitQuietlyOnClosedPipe, reportFailure } from './output/print.ts';
import { createProgram } from './program.ts';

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

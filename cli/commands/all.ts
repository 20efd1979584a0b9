/** Every command of `quorate`, in the order and the groups of `--help`. */

import type { Command } from 'commander';
import { clientCommand } from '../input/client-command.ts';
import { registerAdviseCommand } from './advise/command.ts';
import { registerBackupCommand } from './backup/command.ts';
import { registerBenchCommand } from './bench/command.ts';
import { registerConflictsCommand } from './conflicts/command.ts';
import { registerDataCommands } from './data/all.ts';
import { registerDemoCommand } from './demo/command.ts';
import { registerDevCommand } from './dev/command.ts';
import { registerDivergedCommand } from './diverged.ts';
import { registerHandoverCommand } from './handover.ts';
import { registerLockCommand } from './lock/command.ts';
import { registerMembersCommand } from './members.ts';
import { registerMergingCommand } from './merging.ts';
import { registerOperatorCommand } from './operator.ts';
import { registerPlaceCommand } from './place.ts';
import { registerProceduresCommand } from './procedures.ts';
import { registerRecoverCommand } from './recover/command.ts';
import { registerRejoinCommand } from './rejoin.ts';
import { registerRelayCommand } from './relay.ts';
import { registerRestoreCommand } from './restore.ts';
import { registerSidecarCommand } from './sidecar/command.ts';
import { registerSitesCommand } from './sites/command.ts';
import { registerStatusCommand } from './status.ts';
import { registerSwitchCommand } from './switch.ts';

/** A command imports its heavy modules only when it runs, so that no other command loads them. */
export function registerAllCommands(program: Command): void {
  program.commandsGroup('On this machine:');
  registerDevCommand(program);
  registerDemoCommand(program);

  program.commandsGroup('Data:');
  registerDataCommands((usage) => clientCommand(program, usage));
  registerLockCommand(program);

  program.commandsGroup('The group:');
  registerStatusCommand(program);
  registerHandoverCommand(program);
  registerMembersCommand(program);
  registerSwitchCommand(program);
  registerAdviseCommand(program);
  registerPlaceCommand(program);
  registerProceduresCommand(program);
  registerSitesCommand(program);
  registerBenchCommand(program);

  program.commandsGroup('Disasters:');
  registerBackupCommand(program);
  registerRestoreCommand(program);
  registerRecoverCommand(program);
  registerRejoinCommand(program);
  registerMergingCommand(program);
  registerConflictsCommand(program);
  registerDivergedCommand(program);

  program.commandsGroup('In production:');
  registerSidecarCommand(program);
  registerRelayCommand(program);
  registerOperatorCommand(program);
}

#!/usr/bin/env node

import { registerDataCommands } from '../commands/data/all.ts';
import { handOver } from '../commands/handover.ts';
import { checkFlagValues } from '../input/flag-values.ts';
import { exitOnInterruption } from '../input/interrupt.ts';
import { exitOnClosedPipe, reportFailure } from '../output/print.ts';
import { createProgram } from '../program.ts';
import { registerDashboardCommand } from './commands/dashboard.ts';
import { registerDisasterCommands } from './commands/disasters.ts';
import { restart } from './commands/restart.ts';
import { showStatus } from './commands/status.ts';
import { serviceArgument, serviceCommand } from './service-command.ts';

const program = createProgram('kubectl quorate')
  .usage('<command> <service> [arguments]')
  .option('-n, --namespace <name>', "the service's namespace")
  .option('--context <name>', 'the kubeconfig context to use')
  .option('--kubeconfig <path>', 'the kubeconfig file to use')
  .configureHelp({ showGlobalOptions: true })
  .commandsGroup('The service:');

serviceCommand(program, 'status')
  .description('Show the members, their roles and lag, and who cannot reach whom')
  .action(showStatus);

serviceCommand(program, 'handover [pod]')
  .description('Move leadership to the named voter, or to any other')
  .action(handOver);

program
  .command('restart')
  .description('Have the operator replace the pods, one at a time')
  .addArgument(serviceArgument())
  .option('--json', 'print JSON')
  .action((service: string, _, command) => restart(service, command.optsWithGlobals()));

registerDashboardCommand(program);
registerDataCommands((usage) => serviceCommand(program.commandsGroup('Data:'), usage));
registerDisasterCommands(program.commandsGroup('Disasters and sites:'));

// Death by a signal would skip the exit handlers, which end kubectl.
exitOnInterruption();

program.hook('preAction', (_, command) => exitOnClosedPipe(command));
checkFlagValues(program);
await program.parseAsync().catch(reportFailure);

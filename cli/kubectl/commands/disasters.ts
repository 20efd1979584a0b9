import type { Command } from 'commander';
import { backUp, overwriteOption } from '../../commands/backup/command.ts';
import { defineConflictCommands } from '../../commands/conflicts/command.ts';
import { asRejoinCommand } from '../../commands/rejoin.ts';
import { withCallFlags } from '../../input/client-command.ts';
import { yesOption } from '../../input/confirm.ts';
import { seconds } from '../../input/numbers.ts';
import { serviceArgument, serviceCommand } from '../service-command.ts';
import { discardDiverged, exportDiverged, listDiverged } from './diverged.ts';
import { recover } from './recover.ts';
import { rejoinPods } from './rejoin.ts';
import { restore } from './restore.ts';
import { promote, resetSite } from './sites.ts';

export function registerDisasterCommands(program: Command): void {
  withCallFlags(program.command('recover'))
    .description('Start a new epoch from the best survivor, when a majority is lost for good')
    .addArgument(serviceArgument())
    .option('--dry-run', 'only show the survivors, and what may be lost')
    .addOption(yesOption().conflicts('dryRun'))
    .action((service: string, _, command) => recover(service, command.optsWithGlobals()));

  asRejoinCommand(withCallFlags(program.command('rejoin')))
    .addArgument(serviceArgument())
    .action((service: string, _, command) => rejoinPods(service, command.optsWithGlobals()));

  serviceCommand(program, 'backup <file>')
    .description('Save a consistent copy of all that the service holds')
    .addOption(overwriteOption())
    .action(backUp);

  serviceCommand(program, 'restore <file>')
    .description('Verify a backup, and then replace all data of the service with it')
    .option('--verify', 'only verify it')
    .addOption(yesOption().conflicts('verify'))
    .action(restore);

  const conflicts = program
    .command('conflicts')
    .description('List and resolve the transactions that lost a merge');

  defineConflictCommands((usage, isDefault) => serviceCommand(conflicts, usage, isDefault));

  const diverged = program
    .command('diverged')
    .description('List, export and discard what pods have kept of earlier epochs');

  withCallFlags(diverged.command('list', { isDefault: true }))
    .description('List the copies of every pod that answers')
    .addArgument(serviceArgument())
    .action((service: string, _, command) => listDiverged(service, command.optsWithGlobals()));

  serviceCommand(diverged, 'export <id> <file>')
    .description("Save --pod's copy as a backup")
    .addOption(overwriteOption())
    .action(exportDiverged);

  serviceCommand(diverged, 'discard <id>')
    .description("Remove --pod's copy for good")
    .addOption(yesOption())
    .action(discardDiverged);

  const sites = program.command('sites').description('Promote or reset a linked site');

  sites
    .command('promote')
    .description('Have the operator make this site the primary, losing nothing')
    .addArgument(serviceArgument())
    .option('--force', 'without the present primary, whose last commits are merged if it returns')
    .option('--timeout <seconds>', 'how long to wait for it', seconds, 60)
    .option('--json', 'print JSON')
    .addOption(yesOption())
    .action((service: string, _, command) => promote(service, command.optsWithGlobals()));

  serviceCommand(sites, 'reset')
    .description("Replace all of this site's data with a copy of the primary's")
    .addOption(yesOption())
    .action(resetSite);
}

import type { Command } from 'commander';
import type { Database, Restored, RestoreOptions, Status } from '../../client/index.ts';
import { awaitEpoch } from '../group/new-epoch.ts';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { type ConfirmFlags, confirm, confirmOnTerminal, yesOption } from '../input/confirm.ts';
import { formatTime, printError, report } from '../output/print.ts';
import { Progress } from '../output/progress.ts';
import { BackupSource } from './backup/source.ts';

export interface RestoreFlags extends ClientFlags, ConfirmFlags {
  readonly verify?: boolean;
}

export function registerRestoreCommand(program: Command): void {
  clientCommand(program, 'restore <file>')
    .description(
      'Verify a backup, from a file or from -, and then replace all data of the group with it',
    )
    .option('--verify', 'only verify it')
    .addOption(yesOption().conflicts('verify'))
    .action(restore);
}

async function restore(file: string, flags: RestoreFlags): Promise<void> {
  const source = new BackupSource(file);

  await withDatabase(flags, async (db) => {
    if (flags.verify) {
      await verify(db, source, flags);

      return;
    }

    const status = await db.status();

    await confirmRestore(status, source, flags, () => verify(db, source, flags));

    const restored = await sendBackup(db, source, { epochId: status.epochId });
    const ready = await awaitEpoch(db, restored.epoch);

    await report(
      flags,
      { event: 'restored', file, ...restored, ready },
      `Epoch ${restored.epoch} has started from ${describe(restored)}.`,
    );
  });
}

/** Throws unless there is a group to restore into, and the user agrees. */
export async function confirmRestore(
  { name, group, epochId, waitingFor, site }: Status,
  source: BackupSource,
  flags: ConfirmFlags,
  verifySource: () => Promise<Restored>,
): Promise<void> {
  const question = `Give up all that the group ${group} holds for`;

  if (epochId === '') {
    throw new Error(`${name} has no group to restore into. It waits for ${waitingFor}`);
  }

  if (site !== undefined) {
    printError(
      `A restore unlinks the site ${site.settings.site}, which then takes writes by itself. ` +
        'For the other sites to get the restored data, link it again as the primary and reset them.',
    );
  }

  if (flags.yes) {
    return;
  }

  // The member verifies the backup during the restore anyway. An extra pass lets the prompt say
  // which backup it is, but a pipe can be read only once.
  if (source.canBeReadTwice) {
    const caveat = (await verifySource()).group === group ? '' : ', which is of another group';

    await confirm(`${question} this backup${caveat}?`, flags);
  } else {
    await confirmOnTerminal(
      `${question} the backup from ${source.name}, whichever group it is of?`,
    );
  }
}

async function verify(db: Database, source: BackupSource, flags: RestoreFlags): Promise<Restored> {
  const verified = await sendBackup(db, source, { verifyOnly: true });
  const { group, takenAtMs, featureLevel } = verified;

  await report(
    flags,
    { event: 'verified', file: source.path, group, takenAtMs, featureLevel },
    `${source.name} is sound. It is ${describe(verified)}. Its feature level is ${featureLevel}.`,
  );

  return verified;
}

export async function sendBackup(
  db: Database,
  source: BackupSource,
  options: RestoreOptions,
): Promise<Restored> {
  const progress = new Progress(options.verifyOnly ? 'Verifying' : 'Restoring');

  try {
    return await db.admin.restore(source.read(progress), options);
  } finally {
    progress.clear();
    source.close();
  }
}

function describe({ group, takenAtMs }: Restored): string {
  return `a backup of the group ${group}, taken at ${formatTime(takenAtMs)}`;
}

import type { Command } from 'commander';
import type { Database, Restored, RestoreOptions, Status } from '../../client/index.ts';
import { awaitEpoch } from '../group/new-epoch.ts';
import { type ClientFlags, clientCommand, withDatabase } from '../input/client-command.ts';
import { type ConfirmFlags, confirm, yesOption } from '../input/confirm.ts';
import { formatTime, report } from '../output/print.ts';
import { Progress } from '../output/progress.ts';
import { checkSource, readBackup } from './backup/file.ts';

export interface RestoreFlags extends ClientFlags, ConfirmFlags {
  readonly verify?: boolean;
}

export function registerRestoreCommand(program: Command): void {
  clientCommand(program, 'restore <file>')
    .description('Verify a backup, and then replace all data of the group with it')
    .option('--verify', 'only verify it')
    .addOption(yesOption().conflicts('verify'))
    .action(restore);
}

async function restore(file: string, flags: RestoreFlags): Promise<void> {
  checkSource(file);

  await withDatabase(flags, async (db) => {
    if (flags.verify) {
      await verify(db, file, flags);

      return;
    }

    const status = await db.status();

    checkHasGroup(status);

    // The member verifies the backup during the restore anyway. This extra pass lets the prompt say
    // which backup it is.
    if (!flags.yes) {
      await confirm(question(status, await verify(db, file, flags)), flags);
    }

    const restored = await sendBackup(db, file, { epochId: status.epochId });
    const ready = await awaitEpoch(db, restored.epoch);

    await report(
      flags,
      { event: 'restored', file, ...restored, ready },
      `Epoch ${restored.epoch} has started from ${describe(restored)}.`,
    );
  });
}

export function checkHasGroup({ name, epochId, waitingFor }: Status): void {
  if (epochId === '') {
    throw new Error(`${name} has no group to restore into. It waits for ${waitingFor}`);
  }
}

async function verify(db: Database, file: string, flags: RestoreFlags): Promise<Restored> {
  const verified = await sendBackup(db, file, { verifyOnly: true });
  const { group, takenAtMs, featureLevel } = verified;

  await report(
    flags,
    { event: 'verified', file, group, takenAtMs, featureLevel },
    `${file} is sound. It is ${describe(verified)}. Its feature level is ${featureLevel}.`,
  );

  return verified;
}

export async function sendBackup(
  db: Database,
  file: string,
  options: RestoreOptions,
): Promise<Restored> {
  const progress = new Progress(options.verifyOnly ? 'Verifying' : 'Restoring');

  try {
    return await db.admin.restore(readBackup(file, progress), options);
  } finally {
    progress.clear();
  }
}

export function question({ group }: Status, backup: Restored): string {
  const caveat = backup.group === group ? '' : ', which is of another group';

  return `Give up all that the group ${group} holds for this backup${caveat}?`;
}

function describe({ group, takenAtMs }: Restored): string {
  return `a backup of the group ${group}, taken at ${formatTime(takenAtMs)}`;
}

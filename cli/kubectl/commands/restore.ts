import type { Database, Restored } from '../../../client/index.ts';
import { checkSource } from '../../commands/backup/file.ts';
import { checkHasGroup, question, type RestoreFlags, sendBackup } from '../../commands/restore.ts';
import { withDatabase } from '../../input/client-command.ts';
import { confirm } from '../../input/confirm.ts';
import { formatTime, report } from '../../output/print.ts';
import type { ServiceFlags } from '../service-command.ts';
import { awaitEpoch } from '../survey.ts';

export async function restore(file: string, flags: ServiceFlags & RestoreFlags): Promise<void> {
  checkSource(file);

  await withDatabase(flags, async (db) => {
    const status = await db.status();
    const { name, epochId } = status;

    // The member verifies the backup during the restore anyway. This extra pass lets the prompt say
    // which backup it is.
    const verified = flags.yes ? undefined : await verify(db, file, flags);

    if (flags.verify) {
      return;
    }

    checkHasGroup(status);

    if (verified !== undefined) {
      await confirm(question(status, verified), flags);
    }

    const restored = await sendBackup(db, file, { epochId });
    const ready = await awaitEpoch(flags, name, restored.epoch);

    await report(
      flags,
      { event: 'restored', file, ...restored, ready },
      `Epoch ${restored.epoch} has started from ${file}.`,
    );
  });
}

async function verify(db: Database, file: string, flags: RestoreFlags): Promise<Restored> {
  const verified = await sendBackup(db, file, { verifyOnly: true });
  const origin = `the group ${verified.group}, taken at ${formatTime(verified.takenAtMs)}`;

  await report(
    flags,
    { event: 'verified', file, ...verified },
    `${file} is sound. It is a backup of ${origin}.`,
  );

  return verified;
}

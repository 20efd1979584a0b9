import type { Database, Restored } from '../../../client/index.ts';
import { BackupSource } from '../../commands/backup/source.ts';
import { confirmRestore, type RestoreFlags, sendBackup } from '../../commands/restore.ts';
import { withDatabase } from '../../input/client-command.ts';
import { formatTime, report } from '../../output/print.ts';
import type { ServiceFlags } from '../service-command.ts';
import { awaitEpoch } from '../survey.ts';

export async function restore(file: string, flags: ServiceFlags & RestoreFlags): Promise<void> {
  const source = new BackupSource(file);

  await withDatabase(flags, async (db) => {
    if (flags.verify) {
      await verify(db, source, flags);

      return;
    }

    const status = await db.status();
    const { name, epochId } = status;

    await confirmRestore(status, source, flags, () => verify(db, source, flags));

    const restored = await sendBackup(db, source, { epochId });
    const ready = await awaitEpoch(flags, name, restored.epoch);

    await report(
      flags,
      { event: 'restored', file, ...restored, ready },
      `Epoch ${restored.epoch} has started from ${source.name}.`,
    );
  });
}

async function verify(db: Database, source: BackupSource, flags: RestoreFlags): Promise<Restored> {
  const verified = await sendBackup(db, source, { verifyOnly: true });
  const origin = `the group ${verified.group}, taken at ${formatTime(verified.takenAtMs)}`;

  await report(
    flags,
    { event: 'verified', file: source.path, ...verified },
    `${source.name} is sound. It is a backup of ${origin}.`,
  );

  return verified;
}

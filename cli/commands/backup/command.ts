import { type Command, Option } from 'commander';
import { type ClientFlags, clientCommand, withDatabase } from '../../input/client-command.ts';
import { formatBytes, report } from '../../output/print.ts';
import { checkTarget, saveBackup } from './file.ts';

export interface BackupFlags extends ClientFlags {
  readonly overwrite?: boolean;
  /** The id of a diverged copy, to save in place of the group's data. */
  readonly diverged?: string;
}

export function registerBackupCommand(program: Command): void {
  clientCommand(program, 'backup <file>')
    .description('Save a consistent copy of all that the group holds')
    .addOption(overwriteOption())
    .action(backUp);
}

export function overwriteOption(): Option {
  return new Option('--overwrite', 'replace the file if it exists');
}

export async function backUp(file: string, flags: BackupFlags): Promise<void> {
  checkTarget(file, flags.overwrite);

  await withDatabase(flags, async (db) => {
    const bytes = await saveBackup(file, db.admin.backup({ diverged: flags.diverged }));

    await report(flags, { file, bytes }, `Saved ${formatBytes(bytes)} to ${file}.`);
  });
}

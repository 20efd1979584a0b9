import { type Command, Option } from 'commander';
import { type ClientFlags, clientCommand, withDatabase } from '../../input/client-command.ts';
import { toSafeJson } from '../../output/escape.ts';
import { formatBytes, report } from '../../output/print.ts';
import { checkTarget, saveBackup } from './file.ts';
import { isStandardOutput, pipeBackup, printBackup } from './stream.ts';

export interface BackupFlags extends ClientFlags {
  readonly overwrite?: boolean;
  /** The id of a diverged copy, to save in place of the group's data. */
  readonly diverged?: string;
}

export function registerBackupCommand(program: Command): void {
  clientCommand(program, 'backup <file>')
    .description('Save a consistent copy of all that the group holds, to a file or to -')
    .addOption(overwriteOption())
    .action(backUp);
}

export function overwriteOption(): Option {
  return new Option('--overwrite', 'replace the file if it exists');
}

export async function backUp(file: string, flags: BackupFlags): Promise<void> {
  const target = isStandardOutput(file) ? 'output' : checkTarget(file, flags.overwrite);

  await withDatabase(flags, async (db) => {
    const pieces = db.admin.backup({ diverged: flags.diverged });

    if (target === 'output') {
      const bytes = await printBackup(pieces);

      // Standard output holds the backup and nothing else.
      if (flags.json) {
        process.stderr.write(`${toSafeJson({ file, bytes })}\n`);
      }
    } else {
      const bytes = await (target === 'pipe' ? pipeBackup : saveBackup)(file, pieces);

      await report(flags, { file, bytes }, `Saved ${formatBytes(bytes)} to ${file}.`);
    }
  });
}

import { type AddCommand, withDatabase } from '../../input/client-command.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { dataCommand } from './data-command.ts';
import { conditions, submit, type WriteFlags, withWriteFlags } from './write.ts';

export function registerDeleteCommand(addCommand: AddCommand): void {
  withWriteFlags(dataCommand(addCommand, 'delete <key>', 'Delete a key'))
    .option('--if-version <version>', 'only if the key has this version')
    .option('--prefix', 'delete every key that begins with <key>')
    .action(remove);
}

async function remove(keyText: string, flags: WriteFlags & { prefix?: boolean }): Promise<void> {
  const key = new ByteFormat(flags).parse(keyText);
  const deletion = flags.prefix ? { deleteRange: { prefix: key } } : { delete: key };

  // An unset shell variable must not empty the store.
  if (flags.prefix && key.length === 0) {
    throw new Error('An empty prefix would delete every key');
  }

  await withDatabase(flags, (db) => submit(db, deletion, conditions(key, flags), flags));
}

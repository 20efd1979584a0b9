import { Option } from 'commander';
import { type AddCommand, withDatabase } from '../../input/client-command.ts';
import { seconds } from '../../input/numbers.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { dataCommand } from './data-command.ts';
import { conditions, readPayload, submit, type WriteFlags, withWriteFlags } from './write.ts';

export function registerPutCommand(addCommand: AddCommand): void {
  withWriteFlags(
    dataCommand(
      addCommand,
      'put <key> [value]',
      'Set a key, to standard input if no value is given',
    ),
  )
    .option('--if-version <version>', 'only if the key has this version')
    .addOption(new Option('--if-absent', 'only if the key does not exist').conflicts('ifVersion'))
    .option('--ttl <seconds>', 'delete the key after this long', seconds)
    .option('--raw', 'take standard input as it is, even with --base64')
    .action(put);
}

async function put(
  keyText: string,
  valueText: string | undefined,
  flags: WriteFlags & { ttl?: number },
): Promise<void> {
  const key = new ByteFormat(flags).parse(keyText);
  const value = await readPayload('the value', valueText, flags);
  const ttlMs = flags.ttl && Math.ceil(flags.ttl * 1000);

  await withDatabase(flags, (db) =>
    submit(db, { put: key, value, ttlMs }, conditions(flags, key), flags),
  );
}

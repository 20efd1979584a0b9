import { Option } from 'commander';
import { type AddCommand, withDatabase } from '../../input/client-command.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { printJson, write } from '../../output/print.ts';
import { dataCommand } from './data-command.ts';
import { type ReadFlags, readOptions, withReadFlags } from './read.ts';

export function registerGetCommand(addCommand: AddCommand): void {
  withReadFlags(dataCommand(addCommand, 'get <key>', "Print a key's value"))
    .addOption(new Option('--raw', 'write the exact bytes, to a pipe or a file').conflicts('json'))
    .action(get);
}

async function get(keyText: string, flags: ReadFlags & { raw?: boolean }): Promise<void> {
  const format = new ByteFormat(flags);
  const key = format.parse(keyText);

  if (flags.raw && process.stdout.isTTY) {
    throw new Error('Raw bytes could drive the terminal: send --raw to a pipe or a file');
  }

  await withDatabase(flags, async (db) => {
    const { items } = await db.getItems([key], readOptions(flags));
    const [item] = items;

    if (item === undefined) {
      throw new Error(`Key not found: ${format.show(key)}`);
    }

    if (flags.json) {
      const { value, version } = item;

      await printJson({ ...format.field('key', key), ...format.field('value', value), version });
    } else {
      await write(flags.raw ? item.value : `${format.show(item.value)}\n`);
    }
  });
}

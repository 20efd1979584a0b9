import { type AddCommand, withDatabase } from '../../input/client-command.ts';
import { positiveCount } from '../../input/numbers.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { printJson, write } from '../../output/print.ts';
import { dataCommand } from './data-command.ts';
import {
  type RangeFlags,
  type ReadFlags,
  range,
  readOptions,
  withRangeFlags,
  withReadFlags,
} from './read.ts';

export function registerScanCommand(addCommand: AddCommand): void {
  withReadFlags(
    withRangeFlags(dataCommand(addCommand, 'scan [prefix]', 'Print keys and values, in order')),
  )
    .option('--limit <count>', 'stop after this many keys', positiveCount)
    .option('--reverse', 'go from the highest key down')
    .action(scan);
}

async function scan(
  prefix: string | undefined,
  flags: ReadFlags & RangeFlags & { limit?: number; reverse?: boolean },
): Promise<void> {
  const format = new ByteFormat(flags);
  const { limit, reverse } = flags;
  const options = { ...range(prefix, flags), ...readOptions(flags), limit, reverse };

  await withDatabase(flags, async (db) => {
    for await (const { key, value, version } of db.scan(options)) {
      if (flags.json) {
        await printJson({ ...format.field('key', key), ...format.field('value', value), version });
      } else {
        await write(`${format.show(key)}\t${format.show(value)}\n`);
      }
    }
  });
}

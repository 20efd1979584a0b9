import { type AddCommand, withDatabase } from '../../input/client-command.ts';
import { positiveCount } from '../../input/numbers.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { printJson, write } from '../../output/print.ts';
import { dataCommand } from './data-command.ts';
import { type FeedFlags, follow } from './follow.ts';
import { type RangeFlags, range, withRangeFlags } from './read.ts';

export function registerWatchCommand(addCommand: AddCommand): void {
  withRangeFlags(dataCommand(addCommand, 'watch [prefix]', 'Print changes as they commit'))
    .option('--from <point>', "'now', or a token to start after", 'now')
    .option('--limit <count>', 'stop after this many changes', positiveCount)
    .action(watch);
}

async function watch(prefix: string | undefined, flags: RangeFlags & FeedFlags): Promise<void> {
  const format = new ByteFormat(flags);
  const from = flags.from === 'now' ? 'now' : { after: flags.from };
  const options = { ...range(prefix, flags), from } as const;

  await withDatabase(flags, (db) =>
    follow(db.watch(options), flags, ({ key, value, version, token }) => {
      if (flags.json) {
        const fields = { ...format.field('key', key), ...format.field('value', value) };

        return printJson({ ...fields, version, token });
      }

      return value === undefined
        ? write(`delete\t${format.show(key)}\n`)
        : write(`put\t${format.show(key)}\t${format.show(value)}\n`);
    }),
  );
}

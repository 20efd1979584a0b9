import type { Message, Notice } from '../../../client/index.ts';
import { type AddCommand, withDatabase } from '../../input/client-command.ts';
import { positiveCount } from '../../input/numbers.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { printJson, write } from '../../output/print.ts';
import { dataCommand } from './data-command.ts';
import { type FeedFlags, follow } from './follow.ts';

export function registerSubscribeCommand(addCommand: AddCommand): void {
  dataCommand(addCommand, 'subscribe <topic>', "Print a topic's messages as they commit")
    .option('--from <point>', "'start', 'now', or a token to start after", 'now')
    .option('--limit <count>', 'stop after this many messages', positiveCount)
    .option('--optimistic', 'print messages before they commit, then confirm or retract each')
    .action(subscribe);
}

async function subscribe(
  topic: string,
  flags: FeedFlags & { readonly optimistic?: boolean },
): Promise<void> {
  const format = new ByteFormat(flags);
  const from = flags.from === 'start' || flags.from === 'now' ? flags.from : { after: flags.from };

  const printMessage = ({ data, token }: Message): Promise<void> =>
    flags.json
      ? printJson({ ...format.field('data', data), token })
      : write(`${format.show(data)}\n`);

  const printNotice = ({ data, ...rest }: Notice): Promise<void> =>
    flags.json
      ? printJson({ ...rest, ...format.field('data', data) })
      : write(`${rest.kind}\t${rest.id}\t${format.show(data)}\n`);

  await withDatabase(flags, (db) =>
    flags.optimistic
      ? follow(db.subscribeOptimistically(topic, { from }), flags, printNotice, isConfirmation)
      : follow(db.subscribe(topic, { from }), flags, printMessage),
  );
}

function isConfirmation({ kind }: Notice): boolean {
  return kind === 'confirmed';
}

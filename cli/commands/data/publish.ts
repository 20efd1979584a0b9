import { type AddCommand, withDatabase } from '../../input/client-command.ts';
import { dataCommand } from './data-command.ts';
import { conditions, readPayload, submit, type WriteFlags, withWriteFlags } from './write.ts';

export function registerPublishCommand(addCommand: AddCommand): void {
  withWriteFlags(
    dataCommand(
      addCommand,
      'publish <topic> [message]',
      'Publish a message, or standard input if none is given',
    ),
  ).action(publish);
}

async function publish(
  topic: string,
  message: string | undefined,
  flags: WriteFlags,
): Promise<void> {
  const data = await readPayload('the message', message, flags);

  await withDatabase(flags, (db) => submit(db, { publish: topic, data }, conditions(flags), flags));
}

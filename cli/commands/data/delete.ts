import type { Condition, Database } from '../../../client/index.ts';
import { type AddCommand, withDatabase } from '../../input/client-command.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { formatCount, printError } from '../../output/print.ts';
import { dataCommand } from './data-command.ts';
import { conditions, submit, type WriteFlags, withWriteFlags } from './write.ts';

interface DeleteFlags extends WriteFlags {
  readonly prefix?: boolean;
  readonly atomic?: boolean;
  readonly everyKey?: boolean;
}

/** This many of the longest keys fit in one request. */
const maxBatchKeys = 2000;
const maxBatchValueBytes = 16 * 1024 * 1024;

export function registerDeleteCommand(addCommand: AddCommand): void {
  withWriteFlags(dataCommand(addCommand, 'delete <key>', 'Delete a key'))
    .option('--if-version <version>', 'only if the key has this version')
    .option('--prefix', 'delete every key that begins with <key>')
    .option('--atomic', 'fail if the prefix holds too much for one commit')
    .option('--every-key', "allow the prefix '', which empties the store")
    .action(remove);
}

async function remove(keyText: string, flags: DeleteFlags): Promise<void> {
  const key = new ByteFormat(flags).parse(keyText);
  const isEveryKey = flags.prefix === true && key.length === 0;

  // An unset shell variable must not empty the store.
  if (isEveryKey && !flags.everyKey) {
    throw new Error('An empty prefix would delete every key. If you mean that, add --every-key');
  }

  if (flags.everyKey && !isEveryKey) {
    throw new Error("--every-key goes only with an empty prefix: delete '' --prefix --every-key");
  }

  await withDatabase(flags, (db) =>
    flags.prefix
      ? removePrefix(db, key, flags)
      : submit(db, { delete: key }, conditions(flags, key), flags),
  );
}

/**
 * The last commit is always a delete of the whole prefix. So the prefix is empty at the token that
 * is printed, and an idempotency key is spent only when all is done.
 */
async function removePrefix(db: Database, prefix: Buffer, flags: DeleteFlags): Promise<void> {
  const required = conditions(flags, prefix);
  let deleted = 0;

  async function deleteAtOnce(): Promise<boolean> {
    try {
      await submit(db, { deleteRange: { prefix } }, required, flags);

      return true;
    } catch (error) {
      // The code `LIMIT_EXCEEDED` would not tell this from, say, an idempotency key that is too long.
      if (!(error instanceof Error && error.message.includes('range deletes'))) {
        throw error;
      }

      if (flags.atomic || flags.tentative) {
        error.message += ` Without --${flags.atomic ? 'atomic' : 'tentative'}, it takes several.`;
        throw error;
      }

      return false;
    }
  }

  try {
    while (!(await deleteAtOnce())) {
      printError('The prefix holds too much for one commit, so it is deleted in several');

      for await (const count of deleteInBatches(db, prefix, required)) {
        deleted += count;
      }
    }
  } catch (error) {
    // The error is edited in place because its code decides the exit code.
    if (deleted > 0 && error instanceof Error) {
      error.message = `Stopped after ${formatCount(deleted)} keys. Run it again for the rest. ${error.message}`;
    }

    throw error;
  }
}

/** Yields each batch's size. Leaves the key that equals the prefix, which a condition may name. */
async function* deleteInBatches(
  db: Database,
  prefix: Buffer,
  required: Condition[],
): AsyncGenerator<number, void> {
  for (let keys = await batchAfter(db, prefix, prefix); keys.length > 0; ) {
    await db.commit(
      keys.map((key) => ({ delete: key })),
      { conditions: required },
    );
    yield keys.length;
    keys = await batchAfter(db, prefix, keys.at(-1) as Buffer);
  }
}

async function batchAfter(db: Database, prefix: Buffer, after: Buffer): Promise<Buffer[]> {
  const keys: Buffer[] = [];
  let valueBytes = 0;

  for await (const { key, value } of db.scan({ prefix, start: after, limit: maxBatchKeys })) {
    if (!key.equals(after)) {
      keys.push(key);
      valueBytes += value.length;
    }

    if (valueBytes >= maxBatchValueBytes) {
      break;
    }
  }

  return keys;
}

/** What the data commands do. */

import { requestLimits } from '../../../client/base/limits.ts';
import type {
  Condition,
  Database,
  Feed,
  Message,
  Notice,
  Range,
  ReadOptions,
  Write,
} from '../../../client/index.ts';
import { type ClientFlags, withDatabase } from '../../input/client-command.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { printJson, report, write } from '../../output/print.ts';

interface DataFlags extends ClientFlags {
  readonly base64?: boolean;
}

interface ReadFlags extends DataFlags {
  readonly local?: boolean;
  readonly tentative?: boolean;
  readonly atLeast?: string;
}

interface WriteFlags extends DataFlags {
  readonly idempotencyKey?: string;
  readonly tentative?: boolean;
  readonly ifVersion?: string;
  readonly ifAbsent?: boolean;
  readonly fence?: number;
}

interface RangeFlags extends DataFlags {
  readonly prefix?: string;
  readonly start?: string;
  readonly end?: string;
}

interface FeedFlags extends DataFlags {
  readonly from: string;
  readonly limit?: number;
}

export async function get(keyText: string, flags: ReadFlags & { raw?: boolean }): Promise<void> {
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

export async function put(
  keyText: string,
  valueText: string | undefined,
  flags: WriteFlags & { ttl?: number },
): Promise<void> {
  const format = new ByteFormat(flags);
  const key = format.parse(keyText);
  const value = format.parseOptional(valueText) ?? (await readStandardInput());
  const ttlMs = flags.ttl && Math.ceil(flags.ttl * 1000);

  await withDatabase(flags, (db) =>
    submit(db, { put: key, value, ttlMs }, conditions(key, flags), flags),
  );
}

export async function remove(
  keyText: string,
  flags: WriteFlags & { prefix?: boolean },
): Promise<void> {
  const key = new ByteFormat(flags).parse(keyText);
  const deletion = flags.prefix ? { deleteRange: { prefix: key } } : { delete: key };

  // An unset shell variable must not empty the store.
  if (flags.prefix && key.length === 0) {
    throw new Error('An empty prefix would delete every key');
  }

  await withDatabase(flags, (db) => submit(db, deletion, conditions(key, flags), flags));
}

export async function scan(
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

export async function watch(
  prefix: string | undefined,
  flags: RangeFlags & FeedFlags,
): Promise<void> {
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

export async function publish(
  topic: string,
  message: string | undefined,
  flags: WriteFlags,
): Promise<void> {
  const data = new ByteFormat(flags).parseOptional(message) ?? (await readStandardInput());

  await withDatabase(flags, (db) => submit(db, { publish: topic, data }, [], flags));
}

export function outcome(ticket: string, flags: ClientFlags & { wait?: boolean }): Promise<void> {
  return withDatabase(flags, async (db) => {
    const known = await (flags.wait ? db.outcome(ticket) : db.outcomeSoFar(ticket));
    const result = known ?? { outcome: 'pending' as const };
    const text = result.outcome === 'conflict' ? `conflict: ${result.settlement}` : result.outcome;

    await report(flags, result, text);
  });
}

export async function subscribe(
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

async function follow<Event>(
  feed: Feed<Event>,
  flags: FeedFlags,
  print: (event: Event) => Promise<void>,
  counts: (event: Event) => boolean = () => true,
): Promise<void> {
  let remaining = flags.limit ?? Infinity;

  await feed.ready;

  // Tells a person, or a script, that nothing from here on will be missed.
  if (flags.from === 'now') {
    process.stderr.write('Listening.\n');
  }

  for await (const event of feed) {
    await print(event);
    remaining -= Number(counts(event));

    if (remaining === 0) {
      return;
    }
  }
}

async function submit(
  db: Database,
  change: Write,
  required: Condition[],
  flags: WriteFlags,
): Promise<void> {
  const { fence, idempotencyKey } = flags;
  const options = { conditions: fence ? [...required, { fence }] : required, idempotencyKey };

  if (flags.tentative) {
    const { ticket } = await db.commitTentatively([change], options);

    await report(flags, { ticket }, ticket);
  } else {
    const { token, replayed } = await db.commit([change], options);

    await report(flags, { token, replayed }, token);
  }
}

function readOptions({ local, tentative, atLeast }: ReadFlags): ReadOptions {
  const otherwise = local ? 'local' : 'strong';

  return { consistency: tentative ? 'tentative' : otherwise, atLeast };
}

function conditions(key: Buffer, { ifAbsent, ifVersion }: WriteFlags): Condition[] {
  if (ifAbsent) {
    return [{ key, exists: false }];
  }

  return ifVersion === undefined ? [] : [{ key, version: ifVersion }];
}

function range(prefix: string | undefined, flags: RangeFlags): Range {
  const format = new ByteFormat(flags);

  if (prefix !== undefined && flags.prefix !== undefined) {
    throw new Error('Give the prefix once, as the argument or with --prefix');
  }

  return {
    prefix: format.parseOptional(prefix ?? flags.prefix),
    start: format.parseOptional(flags.start),
    end: format.parseOptional(flags.end),
  };
}

async function readStandardInput(): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;

  if (process.stdin.isTTY) {
    throw new Error('Give the value as an argument, or pipe it in');
  }

  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    bytes += chunk.length;

    if (bytes > requestLimits.maxValueBytes) {
      throw new Error(`Standard input is past the limit of ${requestLimits.maxValueBytes} bytes`);
    }
  }

  return Buffer.concat(chunks);
}

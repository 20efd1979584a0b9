/** What `put`, `delete` and `publish` share: their flags, their input and the commit. */

import type { Command } from 'commander';
import { requestLimits } from '../../../client/base/limits.ts';
import type { Condition, Database, Write } from '../../../client/index.ts';
import { positiveCount } from '../../input/numbers.ts';
import { report } from '../../output/print.ts';
import type { DataFlags } from './data-command.ts';

export interface WriteFlags extends DataFlags {
  readonly idempotencyKey?: string;
  readonly tentative?: boolean;
  readonly ifVersion?: string;
  readonly ifAbsent?: boolean;
  readonly fence?: number;
}

export function withWriteFlags(command: Command): Command {
  return command
    .option('--fence <fence>', 'only if a lock is still held under this fence', positiveCount)
    .option('--idempotency-key <key>', 'take effect once, however often it is run')
    .option(
      '--tentative',
      'store the write on this member, to be merged later, and print a ticket',
    );
}

export async function submit(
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

export function conditions(key: Buffer, { ifAbsent, ifVersion }: WriteFlags): Condition[] {
  if (ifAbsent) {
    return [{ key, exists: false }];
  }

  return ifVersion === undefined ? [] : [{ key, version: ifVersion }];
}

export async function readStandardInput(): Promise<Buffer> {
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

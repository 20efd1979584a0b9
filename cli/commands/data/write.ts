/** What `put`, `delete` and `publish` share: their flags, their input and the commit. */

import type { Command } from 'commander';
import { requestLimits } from '../../../client/base/limits.ts';
import type { Condition, Database, Write } from '../../../client/index.ts';
import { positiveCount } from '../../input/numbers.ts';
import { hasStandardInput, readStandardInput } from '../../input/standard-input.ts';
import { ByteFormat } from '../../output/byte-format.ts';
import { report } from '../../output/print.ts';
import type { DataFlags } from './data-command.ts';

export interface WriteFlags extends DataFlags {
  readonly idempotencyKey?: string;
  readonly tentative?: boolean;
  readonly ifVersion?: string;
  readonly ifAbsent?: boolean;
  readonly fence?: readonly number[];
  readonly raw?: boolean;
}

export function withWriteFlags(command: Command): Command {
  return command
    .option(
      '--fence <fence>',
      'only if a lock is still held under this fence. Repeatable',
      addFence,
    )
    .option('--idempotency-key <key>', 'take effect once, however often it is run')
    .option(
      '--tentative',
      'store the write on this member, to be merged later, and print a ticket',
    );
}

function addFence(text: string, earlier: readonly number[] = []): number[] {
  return [...earlier, positiveCount(text)];
}

export async function submit(
  db: Database,
  change: Write,
  required: Condition[],
  flags: WriteFlags,
): Promise<void> {
  const options = { conditions: required, idempotencyKey: flags.idempotencyKey };

  if (flags.tentative) {
    const { ticket } = await db.commitTentatively([change], options);

    await report(flags, { ticket }, ticket);
  } else {
    const { token, replayed } = await db.commit([change], options);

    await report(flags, { token, replayed }, token);
  }
}

export function conditions(flags: WriteFlags, key?: Buffer): Condition[] {
  const { fence: fences = [], ifAbsent, ifVersion } = flags;
  const required: Condition[] = fences.map((fence) => ({ fence }));

  if (key !== undefined && ifAbsent) {
    required.push({ key, exists: false });
  } else if (key !== undefined && ifVersion !== undefined) {
    required.push({ key, version: ifVersion });
  }

  return required;
}

/**
 * Reads a value or a message from its argument, or else from standard input. With an argument,
 * standard input is left unread, since it may be the list that a shell's loop is reading.
 */
export async function readPayload(
  what: string,
  argument: string | undefined,
  flags: WriteFlags,
): Promise<Buffer> {
  const advice = `To use standard input, leave ${what} out. For a dash, add < /dev/null`;

  if (argument === undefined) {
    const base64 = flags.base64 === true && !flags.raw;
    // Base64 and its line ends take less than twice the room. The client checks the decoded size.
    const input = await readStandardInput(what, requestLimits.maxValueBytes * (base64 ? 2 : 1));

    return new ByteFormat({ base64 }).parseInput(input);
  }

  if (flags.raw) {
    throw new Error(`--raw is for standard input, so leave ${what} out`);
  }

  if (argument === '-' && (await hasStandardInput(flags.timeout * 1000, advice))) {
    process.stdin.destroy();
    throw new Error(`It is unclear whether - is ${what} or stands for standard input. ${advice}`);
  }

  return new ByteFormat(flags).parse(argument);
}

import { type Command, Option } from 'commander';
import { hasCode } from '../../../client/base/error.ts';
import type { Database, Lock } from '../../../client/index.ts';
import { type ClientFlags, endpointOption, withDatabase } from '../../input/client-command.ts';
import { interruption } from '../../input/interrupt.ts';
import { seconds, wholeNumber } from '../../input/numbers.ts';
import { inheritedDescriptors } from './descriptors.ts';
import { runUnder } from './run.ts';

interface LockFlags extends ClientFlags {
  readonly ttl: number;
  readonly value?: string;
  readonly wait?: number;
  readonly ifFree?: boolean;
  readonly leaveChildren?: boolean;
}

export function registerLockCommand(program: Command): void {
  let descriptors: number[] = [];

  const lockCommand = program
    .command('lock <name> <command...>')
    .usage('[options] <name> -- <command...>')
    .description('Run a command while holding a lock, with its fence in QUORATE_FENCE')
    .addOption(endpointOption())
    .option('--timeout <seconds>', 'how long to keep trying to reach the group', seconds, 5)
    .option(
      '--ttl <seconds>',
      'how soon the lock is freed if this dies',
      wholeNumber(1, 86_400),
      10,
    )
    .option('--value <text>', "what the lock's observers are shown")
    .option('--wait <seconds>', 'give up after waiting this long for the lock', seconds)
    .addOption(new Option('--if-free', 'give up at once if the lock is held').conflicts('wait'))
    .option(
      '--leave-children',
      'free the lock when the command exits, whatever it has left running',
    )
    .action((name: string, words: string[], flags: LockFlags) =>
      withDatabase(flags, async (db) => {
        const command = { words, descriptors };
        const interrupted = interruption();
        const lock = await acquire(db, name, flags, interrupted);

        interrupted.throwIfAborted();
        process.exitCode = await runUnder(lock, command, flags.ttl * 1000, flags.leaveChildren);
      }),
    );

  program.hook('preSubcommand', (_, chosen) => {
    if (chosen === lockCommand) {
      refuseAmbiguousFlags(process.argv.slice(3), lockCommand.options);
      descriptors = inheritedDescriptors();
    }
  });
}

/** Commander takes flags from anywhere before `--`, even from among the command's own words. */
function refuseAmbiguousFlags(words: readonly string[], options: readonly Option[]): void {
  const operands: string[] = [];
  let isValue = false;

  for (const [index, word] of words.entries()) {
    const [name, program] = operands;
    // An unset shell variable leaves no word, and the command's first would take its place.
    const lacksWord = isValue
      ? !words.includes('--', index + 1)
      : name === undefined && !words[index + 1]?.startsWith('-');

    if (word === '--' && lacksWord) {
      throw new Error(
        `${isValue ? `The value of ${words[index - 1]}` : "The lock's name"} is missing before --`,
      );
    }

    if (isValue) {
      isValue = false;
    } else if (!word.startsWith('-') || /^-(\d*\.?\d+)?$/.test(word)) {
      operands.push(word);
    } else if (program !== undefined) {
      throw new Error(
        `It is unclear whether ${word} is for quorate or for ${program}. ` +
          `Write: quorate lock [its flags] ${name} -- ${program} [its flags]`,
      );
    } else if (word === '--') {
      return;
    } else {
      isValue = options.some(
        ({ required, long, short }) => required && [long, short].includes(word),
      );
    }
  }
}

async function acquire(
  db: Database,
  name: string,
  { ttl, value, wait = Infinity, ifFree }: LockFlags,
  signal: AbortSignal,
): Promise<Lock> {
  const deadline = performance.now() + wait * 1000;

  while (true) {
    const options = { lease: await db.lease({ ttlMs: ttl * 1000, signal }), value, signal };
    const timeoutMs = Math.max(deadline - performance.now(), 1);

    try {
      const lock = await (ifFree
        ? db.tryLock(name, options)
        : db.lock(name, { ...options, timeoutMs }));

      if (lock === undefined) {
        throw new Error(`The lock ${name} is held`);
      }

      return lock;
    } catch (error) {
      // Nothing has run yet, so after a restore or an outage the wait goes on under a new lease.
      if (!hasCode(error, 'NO_SUCH_LEASE')) {
        throw error;
      }
    }
  }
}

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { type Command, Option } from 'commander';
import { tuning } from '../../client/base/limits.ts';
import type { Database, Lock } from '../../client/index.ts';
import { type ClientFlags, endpointOption, withDatabase } from '../input/client-command.ts';
import { interruption } from '../input/interrupt.ts';
import { seconds, wholeNumber } from '../input/numbers.ts';

interface LockFlags extends ClientFlags {
  readonly ttl: number;
  readonly value?: string;
  readonly wait?: number;
  readonly ifFree?: boolean;
}

export function registerLockCommand(program: Command): void {
  program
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
    .action((name: string, command: string[], flags: LockFlags) =>
      withDatabase(flags, async (db) => {
        const interrupted = interruption();
        const lock = await acquire(db, name, flags, interrupted);

        process.exitCode = await runUnder(lock, command, flags.ttl * 1000, interrupted);
      }),
    );
}

async function acquire(
  db: Database,
  name: string,
  { ttl, value, wait = Infinity, ifFree }: LockFlags,
  signal: AbortSignal,
): Promise<Lock> {
  const options = { lease: await db.lease({ ttlMs: ttl * 1000, signal }), value, signal };
  const lock = await (ifFree
    ? db.tryLock(name, options)
    : db.lock(name, { ...options, timeoutMs: wait * 1000 }));

  if (lock === undefined) {
    throw new Error(`The lock ${name} is held`);
  }

  return lock;
}

/** Returns the command's exit code. */
async function runUnder(
  lock: Lock,
  [program = '', ...words]: readonly string[],
  ttlMs: number,
  interrupted: AbortSignal,
): Promise<number> {
  const env = { ...process.env, QUORATE_FENCE: String(lock.fence) };
  const child = spawn(program, words, { env, stdio: 'inherit' });

  interrupted.addEventListener('abort', () => child.kill('SIGTERM'));
  lock.signal.addEventListener('abort', () => {
    child.kill('SIGTERM');
    // By the end of this delay the lease may have expired, and another process may hold the lock.
    setTimeout(() => child.kill('SIGKILL'), (1 - tuning.leaseValidFraction) * ttlMs).unref();
  });

  const [code, signal] = await once(child, 'exit').catch((error: NodeJS.ErrnoException) => {
    throw new Error(
      `Cannot run ${program}: ${error.code === 'ENOENT' ? 'not found' : error.message}`,
    );
  });

  if (lock.signal.aborted) {
    throw new Error(`The lock was lost, and the command stopped. ${lock.signal.reason.message}`);
  }

  return code ?? 128 + constants.signals[signal as NodeJS.Signals];
}

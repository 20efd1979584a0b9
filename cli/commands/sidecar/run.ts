/** The life of a sidecar's process: how it starts, how it stops and how it fails. */

import { inspect } from 'node:util';
import { SetupError } from '../../../platform/errors.ts';
import { FatalError } from '../../../sidecar/base/failure.ts';
import type { Sidecar } from '../../../sidecar/main.ts';
import { onInterruption } from '../../input/interrupt.ts';
import { startAgain } from '../../node-runtime.ts';
import { printError } from '../../output/print.ts';
import { readSettings } from './settings.ts';
import type { GivenFlags } from './values.ts';

/**
 * Longer than any graceful drain. A stop that takes longer is stuck, for example on a dead disk.
 */
const stopTimeoutMs = 20_000;

export async function runSidecar(given: GivenFlags): Promise<void> {
  let sidecar: Sidecar | undefined;
  let isStopping = false;

  async function stop(cause: string): Promise<void> {
    // Ctrl-C reaches a sidecar twice: from the terminal, and from whatever started it.
    if (isStopping) {
      return;
    }

    isStopping = true;
    setTimeout(crash, stopTimeoutMs, new FatalError('The sidecar did not stop in time'));

    // A sidecar that is still starting has acknowledged nothing, so it can just exit.
    await sidecar?.stop(cause);
    process.exit(0);
  }

  process.on('uncaughtException', crash);
  onInterruption(stop);
  process.on('disconnect', () => stop('the parent process has gone'));

  if (process.send !== undefined && !process.connected) {
    await stop('the parent process has gone');
  }

  try {
    const settings = readSettings(given, process.env);
    const { startSidecar } = await import('../../../sidecar/main.ts');

    sidecar = await startSidecar(settings, {
      crash,
      startAgain: () => (isStopping ? process.exit(0) : startAgain()),
    });
  } catch (error) {
    crash(error);
  }
}

/** A cause that a person can act on takes one line. Anything else is a bug, and shows its stack. */
function crash(error: unknown): never {
  if (error instanceof FatalError || error instanceof SetupError) {
    printError(error.message);
  } else {
    process.stderr.write(`${inspect(error)}\n`);
  }

  process.exit(1);
}

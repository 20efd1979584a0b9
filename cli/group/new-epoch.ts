/**
 * Waits for the restart that follows a recovery or a restore, so that the next command finds a
 * group that serves. The new epoch is already on the member's disk, so the command has succeeded
 * even if the member does not come back.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import type { Database, Status } from '../../client/index.ts';
import { messageOf } from '../../platform/errors.ts';
import { printError } from '../output/print.ts';

const timeoutMs = 60_000;

export async function awaitEpoch(db: Database, epoch: number): Promise<boolean> {
  const obstacle = await pollForEpoch(() => db.status(), epoch);

  if (obstacle !== undefined) {
    printError(`The new epoch is not served yet. Start the member if it has exited. ${obstacle}`);
  }

  return obstacle === undefined;
}

/**
 * Resolves with undefined once the epoch is served, or on timeout with the reason that it is not.
 */
export async function pollForEpoch(
  askStatus: () => Promise<Status>,
  epoch: number,
  pollMs = 50,
): Promise<string | undefined> {
  const deadlineMs = performance.now() + timeoutMs;
  let obstacle = '';

  while (performance.now() < deadlineMs) {
    await sleep(pollMs);

    try {
      const status = await askStatus();

      if (status.epoch >= epoch && status.state === 'ready') {
        return undefined;
      }

      obstacle = `${status.name} is ${status.state} in epoch ${status.epoch}`;
    } catch (error) {
      obstacle = messageOf(error);
    }
  }

  return obstacle;
}

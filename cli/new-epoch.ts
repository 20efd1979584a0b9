import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../client/index.ts';
import { printError } from './output.ts';

const pollMs = 50;
const patienceMs = 60_000;

/**
 * Waits for the restart that follows a recovery or a restore, so that the next command finds a group
 * that serves. The epoch is on the member's disk by now, so a member that stays away is no failure.
 */
export async function awaitEpoch(db: Database, epoch: number): Promise<boolean> {
  const deadline = performance.now() + patienceMs;
  let obstacle = '';

  while (performance.now() < deadline) {
    try {
      const status = await db.status();

      if (status.epoch >= epoch && status.state === 'ready') {
        return true;
      }

      obstacle = `${status.name} is ${status.state} in epoch ${status.epoch}`;
    } catch (error) {
      obstacle = (error as Error).message;
    }

    await sleep(pollMs);
  }

  printError(`The new epoch is not served yet. Start the member if it has exited. ${obstacle}`);

  return false;
}

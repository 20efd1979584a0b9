import { measure, type Trial, withClient } from './trial.ts';

const contenders = 8;

/**
 * Each operation waits for the one lock and frees it at once, so the rate is that of hand-overs.
 */
export function locks(trial: Trial): Promise<void> {
  let lastFence = 0;

  return withClient(trial.endpoints, (db) =>
    measure(trial, contenders, async () => {
      const lock = await db.lock(trial.prefix);

      if (lock.fence <= lastFence) {
        throw new Error(`The fence ${lock.fence} came after ${lastFence}`);
      }

      lastFence = lock.fence;
      await lock.release();
    }),
  );
}

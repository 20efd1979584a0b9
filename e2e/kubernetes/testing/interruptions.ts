import type { Bank } from './bank.ts';
import { killOperator } from './operator.ts';
import { eventually } from './tools.ts';

/**
 * Kills the operator after each step that it takes, until the service is Ready. Returns the number
 * of those kills.
 */
export async function killAtEachStep(bank: Bank, start: () => Promise<unknown>): Promise<number> {
  const steps = async (): Promise<number> =>
    (await bank.events()).filter((event) => /^(Scaling|Updating):/.test(event)).length;

  let seen = await steps();
  let kills = 0;

  await start();
  await bank.reaches({ type: 'Progressing', status: 'True' });
  await killOperator();

  await eventually(async () => {
    const taken = await steps();

    if (taken > seen) {
      seen = taken;
      kills += 1;
      await killOperator();
    }

    const { state } = await bank.status();

    if (state !== 'Ready') {
      throw new Error(`The service is still ${state}`);
    }
  }, 400_000);

  return kills;
}

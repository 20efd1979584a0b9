import {
  checkCopies,
  checkPuts,
  fill,
  keyAt,
  randomIndex,
  readRandomKey,
  valueAt,
} from './data.ts';
import { measure, type Trial, withClient } from './trial.ts';

const keysToRead = 10_000;
const accounts = 10_000;
const openingBalance = 1_000_000;

export function putNewKeys(trial: Trial, inFlight: number): Promise<void> {
  return withClient(trial.endpoints, (db) =>
    measurePuts(trial, inFlight, (key, value) => db.put(key, value)),
  );
}

export async function measurePuts(
  trial: Trial,
  inFlight: number,
  put: (key: string, value: Buffer) => Promise<unknown>,
): Promise<void> {
  let written = 0;

  await measure(trial, inFlight, () => {
    const index = written++;

    return put(keyAt(trial.prefix, index), valueAt(index));
  });
  await checkPuts(trial, written);
}

export function reads(trial: Trial): Promise<void> {
  const { endpoints, prefix } = trial;

  return withClient(endpoints, async (db) => {
    await fill(db, prefix, [0, keysToRead]);
    await measure(trial, 256, () => readRandomKey(db, prefix, keysToRead));
  });
}

export function transfers(trial: Trial): Promise<void> {
  const { endpoints, prefix } = trial;

  return withClient(endpoints, async (db) => {
    await fill(db, prefix, [0, accounts], () => String(openingBalance));
    await measure(trial, 64, () => {
      const first = randomIndex(accounts);
      const from = keyAt(prefix, first);
      const to = keyAt(prefix, (first + 1 + randomIndex(accounts - 1)) % accounts);

      return db.transaction(async (tx) => {
        const [fromBalance, toBalance] = await tx.getMany([from, to]);

        tx.put(from, String(Number(fromBalance) - 1));
        tx.put(to, String(Number(toBalance) + 1));
      });
    });
    await checkCopies(trial, accounts * openingBalance, ({ value }) => Number(value));
  });
}

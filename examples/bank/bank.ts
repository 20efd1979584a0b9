import { randomInt, randomUUID } from 'node:crypto';
import type { Database } from 'quorate';

export const openingBalance = 1000;
export const accountPrefix = 'bank/account/';
export const ledgerPrefix = 'bank/ledger/';

export interface Transfer {
  readonly id: string;
  readonly from: number;
  readonly to: number;
  readonly amount: number;
}

function accountKey(account: number): string {
  return accountPrefix + account;
}

/** Every replica of the app may call this as it starts: an account is opened only once. */
export async function openAccounts(db: Database, accounts: number): Promise<void> {
  const keys = Array.from({ length: accounts }, (_, account) => accountKey(account));

  await db.transaction(async (tx) => {
    const balances = await tx.getMany(keys);

    for (const [index, key] of keys.entries()) {
      if (balances[index] === undefined) {
        tx.put(key, String(openingBalance));
      }
    }
  });
}

/**
 * Moves the money and records that, both or neither. Returns false if the payer has too little.
 * Repeating a transfer is harmless, so that is the thing to do after `OUTCOME_UNKNOWN`.
 */
export function transfer(db: Database, { id, from, to, amount }: Transfer): Promise<boolean> {
  return db.transaction(async (tx) => {
    const [recorded, balance] = await tx.getMany([ledgerPrefix + id, accountKey(from)]);
    const funds = Number(balance ?? 0);

    if (recorded !== undefined) {
      return true;
    }

    if (funds < amount) {
      return false;
    }

    tx.put(accountKey(from), String(funds - amount));
    // The transfer does not depend on the payee's balance. Adding without reading it avoids
    // conflicts.
    tx.add(accountKey(to), amount);
    tx.put(ledgerPrefix + id, JSON.stringify({ from, to, amount }));

    return true;
  });
}

export function randomTransfer(accounts: number): Transfer {
  const from = randomInt(accounts);
  const to = (from + randomInt(1, accounts)) % accounts;

  return { id: randomUUID(), from, to, amount: randomInt(1, 100) };
}

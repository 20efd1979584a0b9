import type { Database } from 'quorate';
import { accountPrefix, ledgerPrefix, openingBalance, type Transfer } from './bank.ts';

export interface Expectation {
  readonly accounts: number;
  /** The ids of the transfers that were reported as made. */
  readonly acknowledged: readonly string[];
  /** A snapshot token taken after the last acknowledged transfer. */
  readonly snapshot: string;
}

export interface Audit {
  readonly transfers: number;
  readonly money: number;
  /** Empty if the books are right. */
  readonly problems: string[];
}

/** Checks the copy of the books that one member holds, by replaying its ledger. */
export async function audit(db: Database, expectation: Expectation): Promise<Audit> {
  const { accounts, acknowledged } = expectation;
  // Both scans read one snapshot, so transfers may go on meanwhile.
  const { snapshot } = await db.getItems([], {
    consistency: 'local',
    atLeast: expectation.snapshot,
  });

  const balances = new Map<number, number>();

  for await (const { key, value } of db.scan({ prefix: accountPrefix, snapshot })) {
    balances.set(Number(key.subarray(accountPrefix.length)), Number(value));
  }

  const recorded = new Set<string>();
  const replayed = new Array<number>(accounts).fill(openingBalance);

  for await (const { key, value } of db.scan({ prefix: ledgerPrefix, snapshot })) {
    const { from, to, amount }: Omit<Transfer, 'id'> = JSON.parse(String(value));

    recorded.add(String(key.subarray(ledgerPrefix.length)));
    replayed[from] = (replayed[from] ?? 0) - amount;
    replayed[to] = (replayed[to] ?? 0) + amount;
  }

  const money = [...balances.values()].reduce((sum, balance) => sum + balance, 0);
  const missing = acknowledged.filter((id) => !recorded.has(id));
  const wrong = replayed.filter((balance, account) => balance !== balances.get(account));
  const overdrawn = [...balances.values()].filter((balance) => balance < 0);

  const problems = [
    missing.length > 0 && `acknowledged transfers missing: ${missing.length}`,
    money !== accounts * openingBalance && `the total should be ${accounts * openingBalance}`,
    wrong.length > 0 && `balances that disagree with the ledger: ${wrong.length}`,
    overdrawn.length > 0 && `accounts overdrawn: ${overdrawn.length}`,
  ];

  return { transfers: recorded.size, money, problems: problems.filter((text) => text !== false) };
}

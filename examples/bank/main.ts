/**
 * One replica of a small bank. Start `quorate dev`, then any number of these at once, each with
 * `QUORATE_ENDPOINT` naming the sidecars that it may use.
 */

import { connect, QuorateError } from 'quorate';
import { audit } from './audit.ts';
import { openAccounts, randomTransfer, type Transfer, transfer } from './bank.ts';

const accounts = 100;
const transfers = 1000;

const db = await connect();
const acknowledged: string[] = [];

/** An outage may hide whether a transfer was made. Its id makes it safe to ask again. */
async function transferWithRetry(order: Transfer): Promise<boolean> {
  while (true) {
    try {
      return await transfer(db, order);
    } catch (error) {
      if (!(error instanceof QuorateError && error.code === 'OUTCOME_UNKNOWN')) {
        throw error;
      }
    }
  }
}

await openAccounts(db, accounts);

for (let count = 0; count < transfers; count++) {
  const order = randomTransfer(accounts);

  if (await transferWithRetry(order)) {
    acknowledged.push(order.id);
  }
}

const { snapshot } = await db.getItems([]);
const { money, problems } = await audit(db, { accounts, acknowledged, snapshot });

console.log(`Made ${acknowledged.length} transfers. The bank holds ${money}.`);
console.log(problems.join('\n') || 'The books are right.');
process.exitCode = problems.length > 0 ? 1 : 0;

await db.close();

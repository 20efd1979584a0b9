/** Sends transfers to the bank at a URL until it is stopped, and prints what became of each. */

import { setTimeout as delay } from 'node:timers/promises';
import { randomTransfer } from './bank.ts';

const [url = 'http://bank:8080'] = process.argv.slice(2);

async function sendTransfer(): Promise<string> {
  const order = randomTransfer(100);

  try {
    const response = await fetch(`${url}/transfers`, {
      method: 'POST',
      // A new connection for each, so that the Service spreads them over the replicas.
      headers: { connection: 'close' },
      body: JSON.stringify(order),
      signal: AbortSignal.timeout(15_000),
    });
    const { made, error } = (await response.json()) as { made?: boolean; error?: string };

    return response.ok
      ? `${made ? 'acknowledged' : 'declined'} ${order.id}`
      : `failed ${order.id} ${error}`;
  } catch (error) {
    return `failed ${order.id} ${(error as Error).cause ?? error}`;
  }
}

process.once('SIGTERM', () => process.exit());

// Requests do not wait for each other, so a hung request cannot hide an outage.
while (true) {
  void sendTransfer().then(console.log);
  await delay(50);
}

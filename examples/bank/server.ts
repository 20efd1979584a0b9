/**
 * The bank as a web service, for `bank.yaml`.
 *
 *   POST /transfers  { id, from, to, amount }   Safe to repeat with the same id.
 *   POST /audit      { acknowledged: [id] }     Checks this replica's copy of the books.
 */

import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import { hostname } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { connect, QuorateError } from 'quorate';
import { z } from 'zod';
import { readJson } from '../read-json.ts';
import { audit } from './audit.ts';
import { openAccounts, transfer } from './bank.ts';

const accounts = 100;
const lingerMs = 1000 * Number(process.env.LINGER_SECONDS ?? 3);

const account = z.int().min(0).lt(accounts);
const order = z
  .object({
    id: z.string().min(1).max(100),
    from: account,
    to: account,
    amount: z.int().positive(),
  })
  .refine(({ from, to }) => from !== to, 'The accounts must differ');
const inquiry = z.object({ acknowledged: z.array(z.string()).default([]) });

const db = await connect();

async function answer(request: IncomingMessage): Promise<[status: number, body: object]> {
  if (request.url === '/transfers') {
    return [200, { made: await transfer(db, order.parse(await readJson(request))) }];
  }

  if (request.url === '/audit') {
    const { acknowledged } = inquiry.parse(await readJson(request));
    const { snapshot } = await db.getItems([]);

    return [200, await audit(db, { accounts, acknowledged, snapshot })];
  }

  return [404, { error: 'The paths are /transfers and /audit' }];
}

const server = createServer(async (request, response) => {
  const [status, body] = await answer(request).catch((error): [number, object] => [
    error instanceof QuorateError ? 503 : 400,
    { error: error.message },
  ]);

  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
});

process.once('SIGTERM', async () => {
  if (server.listening) {
    // Kubernetes goes on sending requests for a moment after it has asked a pod to stop.
    await delay(lingerMs);
    await once(server.close(), 'close');

    // The sidecar stops only after the app, so there is still time for a last commit.
    await db.add(`bank/closings/${hostname()}`, 1, { timeoutMs: 2000 }).catch(console.error);
  }

  process.exit();
});

// The sidecar is up before the app, but the rest of its group may not be.
while (!server.listening) {
  try {
    await openAccounts(db, accounts);
    await once(server.listen(8080), 'listening');
  } catch (error) {
    if (!(error instanceof QuorateError)) {
      throw error;
    }

    console.log(`Waiting for the group: ${error.message}`);
  }
}

console.log('The bank is open.');

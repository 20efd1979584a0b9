/**
 * The order service over HTTP. Start `quorate dev`, then any number of these, each with its own
 * `PORT`.
 *
 *   POST /orders           { id, customer, item, quantity }   Safe to repeat with the same id.
 *   GET  /orders?customer=NAME
 *
 * The elected replica prints each event, where a real service would call an external system.
 */

import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import { connect, QuorateError } from 'quorate';
import { readJson } from '../read-json.ts';
import { newOrder, type Order, openShop } from './shop.ts';

const db = await connect();
const shop = openShop(db, `${hostname()} ${process.pid}`, (event, fence) =>
  console.log(JSON.stringify({ event, fence })),
);

async function answer(request: IncomingMessage): Promise<[status: number, body: object]> {
  const { pathname, searchParams } = new URL(request.url ?? '', 'http://orders');
  const found: Order[] = [];

  if (pathname !== '/orders') {
    return [404, { error: 'The path is /orders' }];
  }

  if (request.method === 'POST') {
    return [200, await shop.place(newOrder.parse(await readJson(request)))];
  }

  const equals = searchParams.get('customer') ?? '';

  for await (const order of shop.orders.find('customer', { equals, limit: 1000 })) {
    found.push(order);
  }

  return [200, found];
}

const server = createServer(async (request, response) => {
  const [status, body] = await answer(request).catch((error): [number, object] => [
    error instanceof QuorateError ? 503 : 400,
    { error: error.message },
  ]);

  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
});

server.listen(Number(process.env.PORT ?? 8080), () => {
  console.log(`Taking orders on port ${(server.address() as AddressInfo).port}.`);
});

// Closing the client finishes the running tasks, and resigns the leadership at once.
process.once('SIGTERM', () => server.close(() => db.close()));

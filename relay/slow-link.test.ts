import { randomBytes } from 'node:crypto';
import * as http2 from 'node:http2';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { formatAddress } from '../platform/address.ts';
import {
  encodeRequest,
  exchangeMs,
  exchangePath,
  maxPayloadBytes,
  toFrame,
} from '../platform/exchange/wire.ts';
import { eventually } from '../platform/testing/setup.ts';
import { createRelay } from '../sidecar/host/relay.ts';
import { startMember, TestRelay, takeAddress } from './testing/site.ts';

async function slowWayTo(target, bytesPerMs, onConnection) {
  async function* throttle(chunks) {
    for await (const chunk of chunks) {
      await delay(chunk.length / bytesPerMs);
      yield chunk;
    }
  }

  const address = await takeAddress();
  const server = createServer((near) => {
    const far = connect(target);

    onConnection();
    pipeline(near, throttle, far).catch(() => {});
    pipeline(far, throttle, near).catch(() => {});
  }).listen(address);

  onTestFinished(() => void server.close());

  return address;
}

/** Returns east's relay. West's member answers with the request. */
async function linkSlowly(bytesPerMs, onConnection = () => {}) {
  const [east, west] = [await TestRelay.create('east'), await TestRelay.create('west')];
  const links = new Map([
    ['west', [await slowWayTo(west.settings.listen, bytesPerMs, onConnection)]],
  ]);

  await west.start({ members: [await startMember((asked) => asked.payload)], links: [east] });
  await east.start({ overrides: { links } });

  return east;
}

const sites = { from: 'east', to: 'west', service: 'bank' };

test('a request and an answer that each outlast the usual time limit cross a slow link', async () => {
  const { settings } = await linkSlowly(500);
  const payload = randomBytes(1.5 * exchangeMs * 500);
  const answer = await new Promise((reply) =>
    createRelay([settings.localListen], undefined).exchange({ ...sites, payload }, reply, true),
  );

  expect(Buffer.isBuffer(answer) ? answer.equals(payload) : answer).toBe(true);
});

test('a transfer that would take minutes ends when its caller has gone', async () => {
  const forwarded = Promise.withResolvers();
  const east = await linkSlowly(50, forwarded.resolve);
  const session = http2.connect(`http://${formatAddress(east.settings.localListen)}`);
  const request = encodeRequest({ ...sites, path: [], payload: randomBytes(maxPayloadBytes) });
  const awaitInFlight = (count) =>
    eventually(async () =>
      expect(await east.metric('quorate_relay_exchanges_in_flight')).toBe(count),
    );

  session
    .request({ ':method': 'POST', ':path': exchangePath, 'grpc-timeout': '5M' })
    .on('error', () => {})
    .end(await toFrame(request, false));
  await forwarded.promise;
  await awaitInFlight(1);
  session.destroy();
  await awaitInFlight(0);
});

import { randomBytes } from 'node:crypto';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { exchangeMs } from '../platform/exchange/wire.ts';
import { createRelay } from '../sidecar/host/relay.ts';
import { startMember, TestRelay, takeAddress } from './testing/site.ts';

const bytesPerMs = 500;

async function* throttle(chunks) {
  for await (const chunk of chunks) {
    await delay(chunk.length / bytesPerMs);
    yield chunk;
  }
}

async function slowWayTo(target) {
  const address = await takeAddress();
  const server = createServer((near) => {
    const far = connect(target);

    pipeline(near, throttle, far).catch(() => {});
    pipeline(far, throttle, near).catch(() => {});
  }).listen(address);

  onTestFinished(() => void server.close());

  return address;
}

test('a request and an answer that each outlast the usual time limit cross a slow link', async () => {
  const [east, west] = [await TestRelay.create('east'), await TestRelay.create('west')];
  const links = new Map([['west', [await slowWayTo(west.settings.listen)]]]);
  const payload = randomBytes(1.5 * exchangeMs * bytesPerMs);

  await west.start({ members: [await startMember((asked) => asked.payload)], links: [east] });
  await east.start({ overrides: { links } });

  const answer = await new Promise((reply) =>
    createRelay([east.settings.localListen], undefined).exchange(
      { from: 'east', to: 'west', service: 'bank', payload },
      reply,
      true,
    ),
  );

  expect(Buffer.isBuffer(answer) ? answer.equals(payload) : answer).toBe(true);
});

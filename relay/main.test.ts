import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:http2';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { formatAddress } from '../platform/address.ts';
import { exchangePath, maxPayloadBytes } from '../platform/exchange/wire.ts';
import { eventually } from '../platform/testing/setup.ts';
import { Failure } from '../sidecar/base/failure.ts';
import { createRelay, maxExchangesInFlight } from '../sidecar/host/relay.ts';
import { maxExchanges } from './server.ts';
import { startMember, TestRelay, takeAddress } from './testing/site.ts';

const echo = ({ payload }) => payload;
const failing = (reason) => () => new Failure(reason, `It is ${reason}.`);
const failure = (reason, cause) => ({ reason, message: expect.stringContaining(cause) });

/** Starts linked relays for the sites east and west. West's relay forwards to `members`. */
async function linkTo(...members) {
  const [east, west] = [await TestRelay.create('east'), await TestRelay.create('west')];

  await west.start({ members, links: [east] });
  await east.start({ links: [west] });

  return { east, west };
}

function askThrough(relay, from = 'east') {
  const dispatch = { from, to: 'west', service: 'bank', payload: Buffer.from('hello') };

  return new Promise((reply) => relay.exchange(dispatch, reply));
}

test('a request reaches a member of the other site as it was sent', async () => {
  const heard = [];
  const member = await startMember((dispatch) => {
    heard.push(dispatch);

    return Buffer.from('answer');
  });
  const { east } = await linkTo(member);

  expect(String(await east.ask('west'))).toBe('answer');
  expect(heard).toEqual([
    { from: 'east', to: 'west', service: 'bank', payload: Buffer.from('hello') },
  ]);
  expect(await east.metric('quorate_relay_exchanges_total{to="west",outcome="OK"}')).toBe(1);
  expect((await east.fetch('/readyz')).status).toBe(200);
});

test('payloads pass from empty up to the limit, and no further', async () => {
  const { east } = await linkTo(await startMember(echo));
  const largest = randomBytes(maxPayloadBytes);

  expect(await east.ask('west', '')).toEqual(Buffer.alloc(0));
  expect(largest.equals(await east.ask('west', largest))).toBe(true);
  expect(await east.ask('west', Buffer.alloc(2 * maxPayloadBytes))).toMatchObject(
    failure('LIMIT_EXCEEDED', 'at most 12 MiB'),
  );
  expect(String(await east.ask('west'))).toBe('hello');
});

test('what crosses between sites is compressed, both ways', async () => {
  const { east } = await linkTo(await startMember(echo));
  const text = Buffer.alloc(1_000_000, 'a ledger of much the same lines\n');

  expect(text.equals(await east.ask('west', text))).toBe(true);

  for (const way of ['{way="sent"}', '{way="received"}']) {
    expect(await east.metric(`quorate_relay_message_bytes_total${way}`)).toBeGreaterThan(1e6);
    expect(await east.metric(`quorate_relay_link_bytes_total${way}`)).toBeLessThan(1e4);
  }
});

test('members that are down, silent or not ready are skipped, and tried last afterwards', async () => {
  const silent = await takeAddress();
  const sockets = [];
  const server = createServer((socket) => sockets.push(socket.resume().on('error', () => {})));

  await once(server.listen(silent), 'listening');
  onTestFinished(() => void server.close());

  const { east } = await linkTo(
    await takeAddress(),
    silent,
    await startMember(failing('NOT_READY')),
    await startMember(failing('NO_QUORUM')),
    await startMember(echo),
  );

  expect(String(await east.ask('west'))).toBe('hello');
  expect(String(await east.ask('west'))).toBe('hello');
  expect(sockets).toHaveLength(1);
});

test("a member's own refusal comes back as it is, and no other is asked", async () => {
  const { east } = await linkTo(
    await startMember(failing('CHANGE_REFUSED')),
    await startMember(echo),
  );

  expect(await east.ask('west')).toMatchObject(failure('CHANGE_REFUSED', 'It is CHANGE_REFUSED.'));
});

test('a failure names the hop at fault, and what each address there did', async () => {
  const down = await takeAddress();
  const unready = await startMember(failing('NO_QUORUM'));
  const { east, west } = await linkTo(down, unready);

  expect(await east.ask('west')).toMatchObject({
    reason: 'SITE_UNREACHABLE',
    message:
      `Cannot reach the members of west from its relay. ${formatAddress(unready)}: It is NO_QUORUM; ` +
      `${formatAddress(down)}: connection refused.`,
  });

  await west.stop();
  expect(await east.ask('west')).toMatchObject(
    failure('SITE_UNREACHABLE', 'the relays of west from east'),
  );

  await east.stop();
  expect(await east.ask('west')).toMatchObject(failure('SITE_UNREACHABLE', "this site's relays"));
  expect(await askThrough(createRelay([], undefined))).toMatchObject(
    failure('SITE_UNREACHABLE', 'Start it with --relay'),
  );
});

test('a relay that stops answers what is in flight, and the other relay takes the rest', async () => {
  const [arrived, released] = [Promise.withResolvers(), Promise.withResolvers()];
  const member = await startMember(() => {
    arrived.resolve();

    return released.promise;
  });
  const east = await TestRelay.create('east');
  const westRelays = [await TestRelay.create('west'), await TestRelay.create('west')];

  await westRelays[0].start({ members: [member] });
  await westRelays[1].start({ members: [await startMember(echo)] });
  await east.start({ links: westRelays });

  const inFlight = east.ask('west');

  await arrived.promise;

  const stopped = westRelays[0].stop();

  expect((await westRelays[0].fetch('/readyz')).status).toBe(503);
  expect(String(await east.ask('west'))).toBe('hello');
  released.resolve(Buffer.from('held'));
  expect(String(await inFlight)).toBe('held');
  await stopped;
});

test('a hub passes requests on, and routing loops are refused', async () => {
  const east = await TestRelay.create('east');
  const hub = await TestRelay.create('hub');
  const west = await TestRelay.create('west');

  await west.start({ members: [await startMember(({ from }) => Buffer.from(from))] });
  await hub.start({ links: [east, west], via: { lost: 'east' } });
  await east.start({ links: [hub], via: { west: 'hub', lost: 'hub' } });

  expect(String(await east.ask('west'))).toBe('east');
  expect(await east.ask('lost')).toMatchObject(failure('LINK_REFUSED', 'a loop (east, hub, east)'));
});

test('requests in flight are bounded, at a sidecar and at a relay', async () => {
  const released = Promise.withResolvers();
  const { east } = await linkTo(await startMember(() => released.promise));
  const sidecars = Array.from({ length: maxExchanges / maxExchangesInFlight }, () =>
    createRelay([east.settings.localListen], undefined),
  );
  const held = [];

  // One sidecar at a time, since all relays and members share this test's event loop.
  for (const sidecar of sidecars) {
    held.push(...Array.from({ length: maxExchangesInFlight }, () => askThrough(sidecar)));
    await eventually(async () => {
      expect(await east.metric('quorate_relay_exchanges_in_flight')).toBe(held.length);
    });
  }

  expect(await askThrough(sidecars[0])).toMatchObject(failure('OVERLOADED', 'This member'));
  expect((await east.ask('west')).message).toContain('The relay has too many requests in flight');

  released.resolve(Buffer.from('done'));
  expect(new Set((await Promise.all(held)).map((each) => each.message ?? String(each)))).toEqual(
    new Set(['done']),
  );
  expect(String(await east.ask('west'))).toBe('done');
});

test('other calls and broken messages are refused, and the relay carries on', async () => {
  const { east, west } = await linkTo(await startMember(echo));
  const session = connect(`http://${formatAddress(west.settings.listen)}`);

  async function post(path, bytes, headers) {
    const stream = session.request({ ':method': 'POST', ':path': path, ...headers });
    const [response] = await once(stream.end(Buffer.from(bytes)), 'response');

    return decodeURIComponent(response['grpc-message']);
  }

  onTestFinished(() => session.destroy());

  expect(await post('/quorate.v1.Store/Get', [0, 0, 0, 0, 0])).toContain('only Sites.Exchange');
  expect(await post(exchangePath, [0, 0, 0, 0, 9, 1])).toContain('cut short');
  expect(await post(exchangePath, [0, 0, 0, 0, 1, 10])).toContain('cannot be decoded');
  expect(await post(exchangePath, [1, 0, 0, 0, 1, 255])).toContain('only compression');
  expect(await post(exchangePath, [1, 0, 0, 0, 1, 255], { 'grpc-encoding': 'br' })).toContain(
    'malformed',
  );
  expect(String(await east.ask('west'))).toBe('hello');
});

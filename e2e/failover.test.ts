import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { parseAddress } from '../platform/address.ts';
import { eventually } from '../platform/testing/setup.ts';
import { listen, StockClient } from '../sidecar/api/testing/stock-client.ts';
import { freshAddresses, introduce, leaderFirst, startAll, startThree } from './testing/cluster.ts';
import { CounterLoad } from './testing/counter-load.ts';
import { addOf, commit, get, local, put, putOf } from './testing/data.ts';

test('commits go on after the leader is killed or frozen, and none is lost or repeated', async () => {
  const all = await startThree();
  const [leader, ...followers] = all;
  const load = new CounterLoad(all);

  await load.progress();
  await leader.kill();
  await leaderFirst(followers);
  await load.progress();
  await startAll([leader]);

  const [second, ...others] = await leaderFirst(all);

  second.freeze();
  await leaderFirst(others);
  await load.progress();
  second.thaw();

  await load.verify(all);
});

test('on request, leadership moves to the voter named or to any other, under load', async () => {
  const all = await startThree();
  const [, asked, successor] = all;
  const load = new CounterLoad(all);
  const handOver = (to) => asked.client.call('Admin.TransferLeadership', { to });

  await load.progress();
  expect(await handOver(successor.name)).toEqual({ leader: successor.name });
  expect((await leaderFirst(all))[0].name).toBe(successor.name);

  await load.progress();
  expect(await handOver('')).not.toEqual({ leader: successor.name });
  await expect(handOver('nobody')).rejects.toMatchObject({ reason: 'NO_SUCH_MEMBER' });

  await load.progress();
  await load.verify(all);
});

test('on SIGTERM the leader hands over, ends its streams and exits with 0', async () => {
  const [leader, ...followers] = await startThree();
  const load = new CounterLoad(followers);
  const pipeline = leader.client.duplex('Store.Pipeline');
  const streams = [
    listen(pipeline),
    listen(leader.client.stream('Store.Watch', { range: { prefix: Buffer.from('quiet') } })),
    listen(leader.client.stream('Group.Subscribe', { topic: 'quiet' })),
    listen(leader.client.stream('Group.Views')),
  ];

  pipeline.write({});
  await eventually(() => expect(streams.every(({ responses }) => responses.length)).toBe(true));
  await load.progress();

  expect(await leader.kill('SIGTERM')).toEqual({ code: 0, errors: '' });

  for (const { ended } of streams) {
    expect(await ended).toMatchObject({ reason: 'NOT_READY' });
  }

  // The old leader learned of its successor before it exited.
  expect(leader.log.slice(leader.log.indexOf('"stopping"'))).toMatch(
    new RegExp(`"leader":"(${followers.map(({ name }) => name).join('|')})"`),
  );

  await load.progress();
  await load.verify(followers);
});

test('after all are killed, one says what it waits for, and any two on new addresses resume', async () => {
  const all = await startThree();
  const [leader, first, second] = all;

  await put(leader, 'kept', 'yes');
  await Promise.all(all.map((sidecar) => sidecar.kill()));

  for (const sidecar of all) {
    Object.assign(sidecar.flags, await freshAddresses());
  }

  introduce(all);

  const { waitingFor } = await first.start().reaches('no-quorum');

  expect(waitingFor).toMatch(new RegExp(`\\b${leader.name}\\b`));
  expect(waitingFor).toMatch(new RegExp(`\\b${second.name}\\b`));
  expect(await first.fetch('/readyz')).toEqual({
    status: 503,
    text: expect.stringMatching(/^no-quorum: /),
  });
  expect(await first.fetch('/startupz')).toMatchObject({ status: 200 });
  expect(await first.fetch('/livez')).toMatchObject({ status: 200 });
  expect(await first.client.call('Health.Check')).toEqual({ status: 'NOT_SERVING' });

  await startAll([second]);
  expect(await eventually(() => get(first, 'kept'))).toBe('yes');
  await put(second, 'more', 'too');
});

test('a minority answers local reads, and no commit or strong read', async () => {
  const [leader, ...followers] = await startThree({ 'request-timeout': '1s' });

  await put(leader, 'key', 'before');
  await Promise.all(followers.map((sidecar) => sidecar.kill()));

  const write = leader.client.call('Store.Commit', { mutations: [putOf('key', 'after')] });

  await expect(write).rejects.toMatchObject({
    reason: expect.stringMatching(/^(NO_QUORUM|OUTCOME_UNKNOWN)$/),
  });
  await expect(get(leader, 'key')).rejects.toMatchObject({ reason: 'NO_QUORUM' });
  expect(await get(leader, 'key', local)).toBe('before');
});

test('a commit whose reply is lost, retried through another member, applies once', async () => {
  const [leader, first, second] = await startThree();
  const { token: seen } = await put(leader, 'start', '');
  const ways = {
    'by key': { idempotencyKey: 'order-17' },
    'by id': { idempotencyKey: '', requestId: { client: 'client', sequence: 1, seen } },
  };

  for (const [key, identity] of Object.entries(ways)) {
    const request = { mutations: [addOf(key, 5)], ...identity };
    const { client, dropReplies, cut } = await lossyClient(first);

    await client.call('Admin.Status');
    dropReplies();

    const lost = client.call('Store.Commit', request).catch((error) => error);

    await eventually(async () => expect(await get(second, key)).toBe('5'));
    cut();
    expect(await lost).toMatchObject({ reason: undefined, code: expect.any(Number) });

    const [{ version }] = (await second.client.call('Store.Get', { keys: [Buffer.from(key)] }))
      .items;

    await commit(leader, { mutations: [addOf(key, 100)] });
    expect(await commit(second, request)).toMatchObject({ sums: ['5'], token: version });
    expect(await get(second, key)).toBe('105');
  }
});

/** A client behind a relay that can lose what the sidecar sends back. */
async function lossyClient(sidecar) {
  const pairs = [];
  const relay = createServer((near) => {
    const far = connect(parseAddress(sidecar.flags.listen));

    near.on('error', () => {}).pipe(far);
    far.on('error', () => {}).pipe(near);
    pairs.push({ near, far });
  });

  await once(relay.listen(0, '127.0.0.1'), 'listening');

  const client = new StockClient(`127.0.0.1:${relay.address().port}`);

  onTestFinished(() => {
    client.close();
    relay.close();
  });

  return {
    client,
    dropReplies: () => pairs.map(({ near, far }) => far.unpipe(near)),
    cut: () => pairs.map(({ near, far }) => [near.destroy(), far.destroy()]),
  };
}

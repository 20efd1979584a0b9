import { expect, test } from 'vitest';
import { eventually } from '../platform/testing/setup.ts';
import { createSiteAuthority } from '../relay/testing/certificates.ts';
import { fill } from './testing/data.ts';
import {
  authority,
  converged,
  createPair,
  createSites,
  inStep,
  startLinked,
} from './testing/sites.ts';

const wrongSite = { code: 'WRONG_SITE' };

const upTo = (count, name = String) => Array.from({ length: count }, (_, index) => name(index));

async function viewsOf(sites) {
  const statuses = sites.flatMap(({ members }) => members.map((member) => member.status()));

  return (await Promise.all(statuses)).map(({ view }) => view);
}

/** Waits until the site has heard nothing from the one other, and gives its status. */
function cutOff(site) {
  return eventually(async () => {
    const status = await site.status();

    expect(status.peers).toMatchObject([{ reachable: false }]);

    return status;
  });
}

test('killing one of two relays under load causes no gap, duplicate or view change', async () => {
  const sites = await createPair({ members: 3, relays: 2, hasGroupTls: true });
  const [east, west] = sites;

  await startLinked(sites, { topics: ['orders'] });

  const views = await viewsOf(sites);
  let sent = 0;
  let isStopped = false;

  const writers = upTo(8, async () => {
    while (!isStopped) {
      const data = String(sent++);

      await east.db.commit([
        { add: 'count', delta: 1 },
        { put: `order/${data}`, value: data },
        { publish: 'orders', data },
      ]);
    }
  });

  async function progress() {
    const wanted = sent + 100;

    await eventually(async () => expect(Number(await west.read('count'))).toBeGreaterThan(wanted));
  }

  await progress();

  // At each site, the relay that carries the standby's requests.
  for (const { relays } of sites) {
    const [first, second] = await Promise.all(relays.map((relay) => relay.passedTo('east')));

    await relays[first > second ? 0 : 1].kill();
    await progress();
  }

  isStopped = true;
  await Promise.all(writers);
  await east.db.publish('orders', 'end');

  expect(await west.messagesUntil('orders', 'end')).toEqual([...upTo(sent), 'end']);
  expect(Object.keys(await converged(sites))).toHaveLength(sent + 1);
  expect(await west.read('count')).toBe(String(sent));
  expect(await west.status()).toMatchObject({ messageGaps: 0 });
  expect(await viewsOf(sites)).toEqual(views);
});

test('a standby cut off for longer than the journal is kept shows its lag, and catches up', async () => {
  const sites = await createPair({ flags: { 'journal-history': '16KiB' } });
  const [east, west] = sites;

  await startLinked(sites, { topics: ['orders'] });
  await east.db.put('doomed', 'deleted during the cut');
  await east.db.put('changed', 'before');
  await converged(sites);

  expect(await east.relays[0].kill('SIGTERM')).toBe(0);

  await east.db.delete('doomed');
  await east.db.put('changed', 'after');
  await east.db.publish('orders', 'leaves the journal');

  const written = await fill(east.members[0], 'bulk', 100, 32 * 1024);
  const { lagMs, peers } = await cutOff(west);

  expect(peers[0].problem).toContain('Cannot reach the relays of east');
  await eventually(async () => expect((await west.status()).lagMs).toBeGreaterThan(lagMs));
  expect(await west.members[0].metric('quorate_site_lag_seconds')).toBeGreaterThan(lagMs / 1000);
  expect((await cutOff(east)).peers[0].lagMs).toBeGreaterThan(0);
  expect(await west.read('changed')).toBe('before');

  await east.relays[0].start();
  await inStep(sites);

  expect(await converged(sites)).toEqual({ ...written, changed: expect.any(String) });
  expect(await west.read('changed')).toBe('after');
  expect(await west.status()).toMatchObject({ messageGaps: 1 });

  await east.db.publish('orders', 'later');
  expect(await west.messagesUntil('orders', 'later')).toEqual(['later']);
});

test('active sites write through a cut, and each write is applied or kept as a conflict', async () => {
  const sites = await createPair();
  const [east, west] = sites;
  const book = ({ db, name }) =>
    db.transaction(async (tx) => {
      if (String(await tx.get('seat')) === 'free') {
        tx.put('seat', name);
        tx.put(`ticket/${name}`, 'paid');
      }
    });

  await startLinked(sites, { mode: 'active', homes: [{ prefix: 'west/', site: 'west' }] });
  await east.db.put('seat', 'free');
  await converged(sites);
  await west.relays[0].kill();

  await book(east);
  await book(west);
  await east.db.add('visits', 2);
  await west.db.add('visits', 3);
  await west.db.put('west/stock', '7');
  await expect(east.db.put('west/stock', '8')).rejects.toMatchObject(wrongSite);

  expect(await west.read('seat')).toBe('west');
  expect(await west.status()).toMatchObject({ unmerged: 3 });

  await west.relays[0].start();
  await inStep(sites);

  expect(Object.keys(await converged(sites))).toEqual([
    'seat',
    'ticket/east',
    'visits',
    'west/stock',
  ]);
  expect([await west.read('seat'), await west.read('visits')]).toEqual(['east', '5']);

  const conflicts = await Array.fromAsync(east.db.admin.conflicts());

  expect(conflicts).toMatchObject([
    { cause: 'changed', settlement: 'kept-survivor', keys: [Buffer.from('seat')] },
  ]);
  expect(conflicts[0].writes.map(({ key }) => String(key))).toEqual(['seat', 'ticket/west']);
});

test("three sites converge through a hub, and chosen topics keep each origin's order", async () => {
  const sites = await createSites(['east', 'hub', 'west']);
  const [east, hub, west] = sites;
  const count = 30;

  for (const [spoke, other] of [
    [east, west],
    [west, east],
  ]) {
    hub.route(spoke);
    spoke.route(hub);
    spoke.route(other, hub);
  }

  await startLinked(sites, { mode: 'active', topics: ['news/*'] });
  await Promise.all(
    sites.map(async ({ db, name }) => {
      for (const index of upTo(count)) {
        await db.commit([
          { add: 'count', delta: 1 },
          { publish: 'news/all', data: `${name} ${index}` },
          { publish: 'private', data: name },
        ]);
      }
    }),
  );
  await inStep(sites);
  await east.db.publish('news/all', 'end');

  for (const site of sites) {
    const news = await site.messagesUntil('news/all', 'end');

    for (const { name } of sites) {
      expect(news.filter((message) => message.startsWith(`${name} `))).toEqual(
        upTo(count, (index) => `${name} ${index}`),
      );
    }

    await site.db.publish('private', 'end');

    expect(await site.messagesUntil('private', 'end')).toEqual([
      ...upTo(count, () => site.name),
      'end',
    ]);
    await eventually(async () => expect(await site.read('count')).toBe(String(3 * count)));
  }

  expect(await hub.relays[0].passedTo('east')).toBeGreaterThan(0);
});

test('a wrong certificate and a link to the wrong service each show their cause in status', async () => {
  const sites = await createPair();
  const [east, west] = sites;
  const [relay] = east.relays;

  function shows(cause) {
    return eventually(async () => {
      expect((await west.status()).peers).toMatchObject([
        { reachable: false, problem: expect.stringContaining(cause) },
      ]);
    });
  }

  await startLinked(sites);
  await relay.kill();
  await east.db.put('secret', 'for the real west alone');

  relay.present(await (await createSiteAuthority()).issue('east.bank.sites.quorate'));
  await relay.start();
  await shows('its certificate is not signed by a trusted CA');
  await relay.kill();

  relay.present(await authority.issue('east.shop.sites.quorate'));
  relay.flags.service = 'shop';
  await relay.start();
  await shows('its certificate is for the service shop, not bank');

  expect(await west.read('secret')).toBeUndefined();
});

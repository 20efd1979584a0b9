import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { collect } from '../../../../client/testing/setup.ts';
import { eventually, temporaryPath } from '../../../../platform/testing/setup.ts';
import { supportedFeatureLevel } from '../../../../sidecar/base/feature-level.ts';
import { dataOf } from '../../../testing/disasters.ts';
import { createPair, inStep } from '../../../testing/sites.ts';
import { unpack } from '../sample.ts';
import { loadSitesSample, memberOf, nameOfSitesSample, storedSitesSamples } from './sample.ts';

const stages = ['linked', 'switched', 'forced', 'cut', 'last'];

const ordersOf = ({ name }) => stages.map((stage) => `${name} ${stage}`);

async function expectEverywhere(sites, data, conflicts) {
  await inStep(sites);

  for (const { db } of sites) {
    await eventually(async () => {
      expect(await dataOf(db)).toEqual(data);
      expect((await collect(db.admin.conflicts())).map(({ id }) => id)).toEqual(conflicts);
    });
  }
}

test('the first release has a sample of linked sites', () => {
  expect(storedSitesSamples()).toContain(nameOfSitesSample(1));
});

test.each(storedSitesSamples())('%s opens, merges once, and switches over', async (name) => {
  const { contents, folders } = loadSitesSample(name);
  const { term, conflict, ticket, unmerged } = contents;
  const parent = temporaryPath();
  const sites = await createPair();
  const [east, west] = sites;
  const pay = ({ db }) => db.commit([{ add: 'paid', delta: 100 }], { idempotencyKey: 'payment' });

  unpack(folders, parent);

  // With no founders, a folder that was taken for blank cannot become a new group.
  for (const site of sites) {
    Object.assign(memberOf(site).flags, {
      'data-dir': join(parent, site.name),
      founders: undefined,
    });
  }

  // One relay is held back, so that each site shows what it stored before it hears from the other.
  const relay = west.relays.pop();

  await Promise.all(sites.map((site) => site.start()));

  for (const site of sites) {
    expect(await dataOf(site.db)).toEqual(contents.data[site.name]);
    expect(await site.status()).toMatchObject({ primary: 'east', term });
  }

  expect(await west.status()).toMatchObject({ unmerged });
  expect(await west.db.outcomeSoFar(ticket)).toBeUndefined();

  await relay.start();
  expect(await west.db.outcome(ticket)).toEqual({ outcome: 'applied' });

  const merged = { 'only-east': 'yes', orders: '11', paid: '100', seat: 'east' };

  await expectEverywhere(sites, merged, [conflict]);

  for (const site of sites) {
    expect(await pay(site)).toMatchObject({ replayed: true });
    expect(readdirSync(memberOf(site).folder).join('\n')).not.toMatch(/^(damaged|unreadable)-/m);
    await eventually(async () => {
      expect((await memberOf(site).status()).featureLevel).toBe(supportedFeatureLevel);
    });
  }

  expect(await east.db.queue('jobs').counts()).toMatchObject({ ready: 1 });

  const resolved = { ...merged, seat: 'west', bookings: '1' };

  await east.db.admin.resolveConflict(conflict, { apply: true });
  await expectEverywhere(sites, resolved, []);

  await west.db.admin.promoteSite({ term });
  await inStep(sites);
  await west.db.add('orders', 1);
  await east.db.add('orders', 1);
  await expectEverywhere(sites, { ...resolved, orders: '13' }, []);
  await west.db.publish('orders', 'end');

  for (const site of sites) {
    const received = await site.messagesUntil('orders', 'end');

    expect(received.toSorted()).toEqual(
      [...ordersOf(east), ...ordersOf(west), 'west booked', 'west tentative', 'end'].sort(),
    );

    for (const orders of sites.map(ordersOf)) {
      expect(received.filter((text) => orders.includes(text))).toEqual(orders);
    }

    expect(received.indexOf('west tentative')).toBeGreaterThan(
      received.indexOf(ordersOf(west).at(-1)),
    );
    expect(await site.status()).toMatchObject({ primary: 'west', term: term + 1, messageGaps: 0 });
  }

  expect(await west.db.queue('jobs').counts()).toMatchObject({ ready: 1 });
});

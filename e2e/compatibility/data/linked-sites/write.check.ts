/**
 * Writes a sample of two active sites that were killed while cut apart. Only the sidecars are of the
 * tree that `main.ts` was given, since relays and clients store nothing.
 */

import { join } from 'node:path';
import { expect, test } from 'vitest';
import { collect } from '../../../../client/testing/setup.ts';
import { eventually, temporaryPath } from '../../../../platform/testing/setup.ts';
import { defined } from '../../../../sidecar/base/assert.ts';
import { dataOf } from '../../../testing/disasters.ts';
import { converged, createPair, inStep, type Site, startLinked } from '../../../testing/sites.ts';
import { useBuild } from '../../upgrade/builds.ts';
import { pack } from '../sample.ts';
import { memberOf, saveSitesSample } from './sample.ts';

/** A counter and a topic show a commit that was doubled, which a put would not. */
async function order({ db, name }: Site, stage: string): Promise<void> {
  await db.commit([
    { add: 'orders', delta: 1 },
    { publish: 'orders', data: `${name} ${stage}` },
  ]);
}

async function termOf(site: Site): Promise<number> {
  return defined(await site.status(), 'the site is linked').term;
}

test('write a sample of linked sites', async () => {
  const parent = temporaryPath();
  const sites = await createPair();
  const [east, west] = sites;
  const relay = defined(west.relays[0], 'a site has a relay');

  async function orderAtBoth(stage: string): Promise<void> {
    await order(east, stage);
    await order(west, stage);
  }

  async function settle(): Promise<void> {
    await inStep(sites);
    await converged(sites);
  }

  for (const site of sites) {
    useBuild(memberOf(site), 'old', { isHeld: false });
    memberOf(site).flags['data-dir'] = join(parent, site.name);
  }

  await startLinked(sites, { mode: 'active', topics: ['orders'] });

  for (const { db } of sites) {
    await db.admin.configureMerging({ tentative: true, rules: [] });
  }

  await east.db.put('seat', 'free');
  await orderAtBoth('linked');
  await settle();

  await west.db.admin.promoteSite({ term: await termOf(west) });
  await settle();
  await orderAtBoth('switched');
  await settle();

  // West goes on as the primary until it hears of the promotion, and then loses the seat.
  await relay.kill();
  await east.db.admin.promoteSite({ term: await termOf(east), force: true });
  await orderAtBoth('forced');
  await east.db.put('seat', 'east');
  await west.db.commit([
    { put: 'seat', value: 'west' },
    { add: 'bookings', delta: 1 },
    { publish: 'orders', data: 'west booked' },
  ]);
  await relay.start();
  await eventually(async () => expect((await west.status())?.state).toBe('following'));
  await settle();

  await relay.kill();
  await orderAtBoth('cut');
  await west.db.add('paid', 100, { idempotencyKey: 'payment' });

  // A backup makes a checkpoint, so what came before is in the store's files, and the rest is not.
  for (const { db } of sites) {
    await collect(db.admin.backup());
  }

  await orderAtBoth('last');
  await east.db.put('only-east', 'yes');
  await west.db.commit([{ enqueue: 'jobs', data: 'ship' }]);

  const { ticket } = await west.db.commitTentatively([
    { add: 'orders', delta: 1 },
    { publish: 'orders', data: 'west tentative' },
  ]);

  const conflicts = await collect(east.db.admin.conflicts());
  const unmerged = 4;

  expect(conflicts).toMatchObject([{ keys: [Buffer.from('seat')] }]);
  expect(await collect(west.db.admin.conflicts())).toEqual(conflicts);
  expect(await west.status()).toMatchObject({ primary: 'east', unmerged });
  expect(await west.db.outcomeSoFar(ticket)).toBeUndefined();

  const contents = {
    term: await termOf(east),
    conflict: defined(conflicts[0], 'there is a conflict').id,
    ticket,
    unmerged,
    data: { east: await dataOf(east.db), west: await dataOf(west.db) },
  };

  await Promise.all(sites.map((site) => site.kill()));
  saveSitesSample(defined(process.env.SAMPLE_FOLDER, 'SAMPLE_FOLDER is set'), {
    contents,
    folders: pack(parent, ['east', 'west']),
  });
});

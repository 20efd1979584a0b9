import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { collect } from '../../../client/testing/setup.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { defaultTuning } from '../../../sidecar/base/options.ts';
import { createCluster, introduce, startAll } from '../../testing/cluster.ts';
import { contentsOf, expectContents, fill } from '../../testing/data.ts';
import { settleIn } from '../../testing/disasters.ts';
import type { Sidecar } from '../../testing/sidecar.ts';
import { converged, createPair, inStep, startLinked } from '../../testing/sites.ts';
import { awaitFeatureLevel, connectWith, oldBuildKnowsLevels, useBuild } from './builds.ts';
import { tryNewFeature } from './new-feature.ts';

test('an old learner takes a snapshot from the new build, and holds the level', async () => {
  const cluster = createCluster();
  const small = { 'segment-size': '64KiB', 'log-kept': '64KiB' };
  const voter = await cluster.add('a', { founders: 'a', ...small });
  const learner = await cluster.add('b');
  const members = [voter, learner];

  introduce(members);
  useBuild(voter, 'new', { isHeld: true });
  useBuild(learner, 'old');
  await startAll([voter]);
  await fill(voter, 'ballast', 40, 16 * 1024);
  await eventually(async () => expect((await voter.status()).logBytes).toBeLessThan(40 * 16_384));
  await startAll([learner]);
  expect(learner.log).toMatch(/installing a snapshot/);

  await voter.kill('SIGTERM');
  useBuild(voter, 'new');
  await startAll([voter]);
  expect(await tryNewFeature(voter, members)).toBe('pending');

  // It holds the level while it is down too. The leader reconsiders on every heartbeat.
  await learner.kill('SIGTERM');
  await setTimeout(5 * defaultTuning.heartbeatMs);
  expect(await tryNewFeature(voter, [voter])).toBe('pending');

  useBuild(learner, 'new');
  await startAll([learner]);
  await awaitFeatureLevel(members, 1);
  expect(await tryNewFeature(learner, members)).toBe('deleted');
});

test.skipIf(oldBuildKnowsLevels)('the old build restores only a backup of level 0', async () => {
  const cluster = createCluster();
  const source = await cluster.add('source', { founders: 'source' });
  const target = await cluster.add('target', { founders: 'target' });

  useBuild(source, 'new', { isHeld: true });
  useBuild(target, 'old');
  await startAll([source, target]);
  await fill(source, 'key', 3, 100);

  const from = await connectWith('new', [source]);
  const into = await connectWith('old', [target]);

  async function copy(): Promise<{ epoch: number }> {
    const pieces = (await collect(from.admin.backup())).map(({ data }) => data);

    return into.admin.restore(pieces, { epochId: (await into.status()).epochId });
  }

  await settleIn((await copy()).epoch, target);
  await expectContents([target], await contentsOf(source));

  await source.kill('SIGTERM');
  useBuild(source, 'new');
  await startAll([source]);
  await awaitFeatureLevel([source], 1);
  await expect(copy()).rejects.toThrow(/its format, 2, is newer/);
});

test('an epoch that begins at a higher level fences members of the old build', async () => {
  const cluster = createCluster();
  const source = await cluster.add('source', { founders: 'source' });
  const add = (name: string): Promise<Sidecar> => cluster.add(name, { founders: 'a,b,c' });
  const members = [await add('a'), await add('b'), await add('c')];
  const [upgraded, ...others] = members as [Sidecar, Sidecar, Sidecar];

  introduce(members);

  for (const member of members) {
    useBuild(member, 'old');
  }

  useBuild(source, 'new');
  await startAll([source, ...members]);
  await awaitFeatureLevel([source], 1);
  await Promise.all(members.map((member) => member.kill('SIGTERM')));

  useBuild(upgraded, 'new');
  upgraded.start();
  await eventually(async () => expect((await upgraded.status()).state).toBe('no-quorum'));

  const from = await connectWith('new', [source]);
  const into = await connectWith('new', [upgraded]);
  const pieces = (await collect(from.admin.backup())).map(({ data }) => data);
  const epochId = async (): Promise<string> => (await into.status()).epochId;

  // Members that are down hold the level, until a recovery lets them be removed.
  await expect(into.admin.restore(pieces, { epochId: await epochId() })).rejects.toMatchObject({
    code: 'BAD_BACKUP',
  });
  await settleIn(await into.admin.recover(await epochId()), upgraded);
  await into.admin.removeMember('b');
  await into.admin.removeMember('c');

  const { epoch } = await into.admin.restore(pieces, { epochId: await epochId() });

  await settleIn(epoch, upgraded);
  await awaitFeatureLevel([upgraded], 1);

  // The two are a majority of the old epoch, and must not go on with it.
  for (const member of others) {
    member.start();
  }

  for (const member of others) {
    await eventually(async () => expect((await member.status()).epoch).toBe(epoch));
  }
});

test('linked sites at different levels replicate both ways round', async () => {
  const sites = await createPair();
  const [east, west] = sites;
  const [upgraded] = east.members as [Sidecar];

  useBuild(west.members[0] as Sidecar, 'old');
  await startLinked(sites, { topics: ['orders'] });
  await awaitFeatureLevel(east.members, 1);
  await awaitFeatureLevel(west.members, 0);

  expect(await tryNewFeature(upgraded, [upgraded])).toBe('deleted');
  await east.db.commit([
    { put: 'from-east', value: 'yes' },
    { publish: 'orders', data: 'east' },
  ]);
  expect(await converged(sites)).toHaveProperty('from-east');

  await west.db.admin.promoteSite({ term: (await west.status())?.term ?? 0 });
  await inStep(sites);
  await west.db.commit([
    { put: 'from-west', value: 'yes' },
    { publish: 'orders', data: 'west' },
  ]);
  expect(await converged(sites)).toHaveProperty('from-west');

  for (const site of sites) {
    expect(await site.messagesUntil('orders', 'west')).toEqual(['east', 'west']);
  }

  await awaitFeatureLevel(east.members, 1);
  await awaitFeatureLevel(west.members, 0);
});

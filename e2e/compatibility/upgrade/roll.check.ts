import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { eventually } from '../../../platform/testing/setup.ts';
import { defined } from '../../../sidecar/base/assert.ts';
import { createCluster, leaderFirst, startAll } from '../../testing/cluster.ts';
import { CounterLoad } from '../../testing/counter-load.ts';
import { contentsOf, expectContents, put } from '../../testing/data.ts';
import { quorate } from '../../testing/disasters.ts';
import type { Sidecar } from '../../testing/sidecar.ts';
import {
  awaitFeatureLevel,
  type Build,
  connectWith,
  oldBuildKnowsLevels,
  useBuild,
} from './builds.ts';
import { tryNewFeature } from './new-feature.ts';
import { OrderLoad } from './order-load.ts';

test('a group is upgraded, rolled back and finalized under load, and loses nothing', async () => {
  const members = await createCluster().addFounders(['a', 'b', 'c']);
  const [a, b, c] = members as [Sidecar, Sidecar, Sidecar];
  const upgraded = new Set<Sidecar>();

  for (const member of members) {
    useBuild(member, 'old');
  }

  await startAll(members);

  const db = await connectWith('new', members);
  const counter = new CounterLoad(members);
  const orders = [
    new OrderLoad(db, 'new-client'),
    new OrderLoad(await connectWith('old', members), 'old-client'),
  ];

  async function expectCommits(through: readonly Sidecar[]): Promise<void> {
    await Promise.all(through.map((member) => put(member, `through/${member.name}`, 'yes')));
    await Promise.all([counter, ...orders].map((load) => load.progress()));
  }

  async function expectLevelZero(): Promise<void> {
    for (const member of members) {
      const knowsCommand = upgraded.has(member) || oldBuildKnowsLevels;

      expect(await tryNewFeature(member, members)).toBe(
        knowsCommand ? 'pending' : 'unknown to the member',
      );
      expect((await member.status()).featureLevel).toBe(0);
    }
  }

  async function restart(member: Sidecar, build: Build, isHeld: boolean): Promise<void> {
    const { id } = await member.status();

    console.log(`Moving ${member.name} to the ${build} build${isHeld ? ', held' : ''}`);
    expect(await member.kill('SIGTERM')).toMatchObject({ code: 0 });
    await expectCommits(members.filter((other) => other !== member));
    useBuild(member, build, { isHeld });
    upgraded[build === 'new' ? 'add' : 'delete'](member);

    // Under another id it would have given up its data, and copied the others'.
    expect(await member.start().reaches('ready')).toMatchObject({ id });
    await leaderFirst(members);
  }

  /** So that each build leads the other, and follows it. */
  async function expectLevelZeroUnder(...leaders: Sidecar[]): Promise<void> {
    for (const { name } of leaders) {
      await eventually(() => db.admin.transferLeadership(name));
      await expectCommits(members);
      await expectLevelZero();
    }
  }

  await expectCommits(members);
  await expectLevelZero();

  // No flag holds the level here: the members of the old build do.
  await restart(a, 'new', false);
  await expectLevelZeroUnder(a, c);
  await restart(b, 'new', false);
  await expectLevelZeroUnder(c, b);

  // One member's flag holds it for all.
  await restart(c, 'new', true);
  await expectLevelZeroUnder(c, a);
  expect((await quorate([a], 'status')).stdout).toMatch(
    /Feature level +0 \(not raised: c has a hold\)/,
  );

  for (const member of members) {
    await restart(member, 'old', true);
    await expectLevelZeroUnder(member);
  }

  await expectEqualStates(members);

  for (const member of members) {
    await restart(member, 'new', member === c);
  }

  await expectLevelZero();
  await restart(c, 'new', false);
  await awaitFeatureLevel(members, 1);
  await expectCommits(members);

  for (const member of members) {
    expect(await tryNewFeature(member, members)).toBe('deleted');
    expect(await member.metric('quorate_feature_level')).toBe(1);
  }

  await counter.verify(members);
  await Promise.all(orders.map((load) => load.verify()));
  await expectContents(members, await contentsOf(a));
  await expectEqualStates(members);

  // A member whose state differed from the others' would have replaced it, and so hidden that.
  for (const { name, log } of members) {
    expect(log, name).not.toMatch(/will be rebuilt|installing a snapshot/);
  }

  console.log(`Checked ${await db.get('counter')} adds`);

  if (!oldBuildKnowsLevels) {
    await expectOldBuildRefused(c, [a, b]);
  }
});

/** The hash also covers what no scan shows, such as topics and queues. */
async function expectEqualStates(members: readonly Sidecar[]): Promise<void> {
  const { applied } = await defined(members[0], 'a group has members').status();

  await eventually(async () => {
    const statuses = await Promise.all(members.map((member) => member.status()));
    const hashes = statuses.map((status) => `${status.stateHash} at ${status.stateHashPosition}`);

    expect(statuses[0]?.stateHashPosition).toBeGreaterThanOrEqual(applied);
    expect(hashes).toEqual(hashes.map(() => hashes[0]));
  });
}

async function expectOldBuildRefused(member: Sidecar, [a, b]: [Sidecar, Sidecar]): Promise<void> {
  await member.kill('SIGTERM');
  useBuild(member, 'old');

  const { code, errors } = await member.run();

  expect(code).not.toBe(0);
  expect(errors).toMatch(/member\.0 in the data folder has format 2.*Run a newer version/);

  rmSync(member.folder, { recursive: true });
  member.start();

  await eventually(() => {
    expect(member.log).toMatch(/it speaks wire versions 2 to 2 only/);
    expect(a.log).toMatch(/supports only feature level 0.*Run a newer version on c/);
  });
  expect(await member.status()).toMatchObject({ state: 'forming', applied: 0 });

  // The new build joins with that folder, though its flag asks for less.
  await member.kill();
  useBuild(member, 'new', { isHeld: true });
  await startAll([member]);
  await awaitFeatureLevel([member], 1);
  await expectContents([member, b], await contentsOf(a));
  expect(member.log).toMatch(/already above --max-feature-level/);
}

/** Run by `main.ts`, which puts the other version's files in `OLD_TREE`. */

import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventually } from '../../../platform/testing/setup.ts';
import { defined } from '../../../sidecar/base/assert.ts';
import { createCluster, leaderFirst, startAll } from '../../testing/cluster.ts';
import { CounterLoad } from '../../testing/counter-load.ts';
import { contentsOf, expectContents, put } from '../../testing/data.ts';
import { clientOf } from '../../testing/disasters.ts';
import type { Sidecar } from '../../testing/sidecar.ts';
import { root } from '../root.ts';
import { OrderLoad } from './order-load.ts';

const trees = { old: defined(process.env.OLD_TREE, 'OLD_TREE is set'), new: root };

function commandOf(version: keyof typeof trees): string[] {
  return [process.execPath, join(trees[version], 'cli/main.ts')];
}

test('a group rolls to the working tree and back under load, and loses nothing', async () => {
  const members = await createCluster().addFounders(['a', 'b', 'c']);

  for (const member of members) {
    member.command = commandOf('old');
  }

  await startAll(members);

  const db = await clientOf(...members);
  const counter = new CounterLoad(members);
  const orders = new OrderLoad(db);

  async function expectCommits(through: readonly Sidecar[]): Promise<void> {
    await Promise.all(through.map((member) => put(member, `through/${member.name}`, 'yes')));
    await Promise.all([counter.progress(), orders.progress()]);
  }

  async function lead(member: Sidecar): Promise<void> {
    await eventually(() => db.admin.transferLeadership(member.name));
    await expectCommits(members);
  }

  await expectCommits(members);

  for (const version of ['new', 'old'] as const) {
    for (const member of members) {
      const others = members.filter((other) => other !== member);
      const { id } = await member.status();

      console.log(`Moving ${member.name} to the ${version} version`);
      expect(await member.kill('SIGTERM')).toMatchObject({ code: 0 });
      await expectCommits(others);

      member.command = commandOf(version);

      // Under another id it would have given up its data, and copied the others'.
      expect(await member.start().reaches('ready')).toMatchObject({ id });
      await leaderFirst(members);

      // So each version leads the other, and follows it.
      for (const leader of [member, defined(others.at(-1), 'there are others')]) {
        await lead(leader);
      }
    }
  }

  await counter.verify(members);
  await orders.verify();

  const [leader] = await leaderFirst(members);

  await expectContents(members, await contentsOf(defined(leader, 'a group has a leader')));

  // The hash also covers what no scan shows, such as topics and queues.
  const { applied } = await db.status();

  await eventually(async () => {
    const statuses = await Promise.all(members.map((member) => member.status()));
    const hashes = statuses.map((status) => `${status.stateHash} at ${status.stateHashPosition}`);

    expect(statuses[0]?.stateHashPosition).toBeGreaterThanOrEqual(applied);
    expect(hashes).toEqual(hashes.map(() => hashes[0]));
  });

  console.log(`Checked ${await db.get('counter')} adds and ${await db.get('tally')} orders`);
});

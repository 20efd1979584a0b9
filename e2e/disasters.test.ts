/** Stages each disaster of `docs/operating/disasters.md`, and follows the page. */

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { collect, failureOf } from '../client/testing/setup.ts';
import { createAuthority } from '../platform/testing/authority.ts';
import { eventually } from '../platform/testing/setup.ts';
import { createCluster, leaderFirst, startAll, startThree } from './testing/cluster.ts';
import {
  awaitVoters,
  clientOf,
  dataOf,
  endpointsOf,
  loseDisks,
  quorate,
  settleIn,
} from './testing/disasters.ts';
import { Manual } from './testing/manual.ts';

const manual = new Manual('operating/disasters.md');
const wrongEpoch = { code: 'WRONG_EPOCH' };

function runbookFor(cluster, ...members) {
  return (block, variables) =>
    manual.run(block, cluster.folder, { QUORATE_ENDPOINT: endpointsOf(...members), ...variables });
}

test('two of three disks are lost: nothing is forced, and one request recovers', async () => {
  const cluster = createCluster();
  const [b, c, a] = await startThree({}, cluster);
  const follow = runbookFor(cluster, a, b, c);
  const db = await clientOf(a);
  const { token } = await db.put('kept', 'yes');
  const { epoch, epochId } = await db.status();

  await expect(db.admin.recover(epochId)).rejects.toMatchObject({ code: 'CHANGE_REFUSED' });
  await loseDisks(b, c);
  await a.reaches('no-quorum');
  await b.start().reaches('joining');

  const plan = await follow('The majority is lost 1');

  expect(plan).toMatch(
    new RegExp(`^${a.name} +voter +\\d+ \\(view \\d+\\) +the best survivor`, 'm'),
  );
  expect(plan).toMatch(new RegExp(`^${c.name} +voter +unknown +missing`, 'm'));
  expect(plan).toContain('What may be lost: every commit after position');
  expect(await quorate([a], 'recover')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Nothing has changed'),
  });
  expect(await quorate([a], 'conflicts')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('The list of conflicts may be out of date'),
  });
  expect(await a.status()).toMatchObject({ epoch, state: 'no-quorum' });
  expect(await follow('The majority is lost 2')).toContain(`has started epoch ${epoch + 1}`);

  await db.put('after', 'too');
  await expect(db.get('kept', { atLeast: token })).rejects.toMatchObject(wrongEpoch);
  await expect(db.admin.recover(epochId)).rejects.toThrow();

  c.start();
  await settleIn(epoch + 1, b, c);
  await follow('The majority is lost 3', { name: b.name });
  await follow('The majority is lost 3', { name: c.name });
  await awaitVoters(db, ['a', 'b', 'c']);
  expect(await dataOf(await clientOf(c))).toEqual({ kept: 'yes', after: 'too' });

  // The new epoch takes the loss of one member as any group does.
  await loseDisks(c);
  await follow('A member is lost 2', { name: c.name });
  await awaitVoters(db, [a.name, b.name]);
  expect((await follow('A member is lost 1')).match(/voter/g)).toHaveLength(2);
});

test('members that return are fenced, and what they wrote is merged or listed', async () => {
  const cluster = createCluster();
  const [b, c, a] = await startThree({}, cluster);
  const follow = runbookFor(cluster, a, b, c);
  const [survivor, oldEpoch] = [await clientOf(a), await clientOf(b)];
  const { epoch } = await survivor.status();
  const book = (db, key, guest) =>
    db.transaction(async (tx) => (await tx.get(key)) ?? tx.put(key, guest));

  await follow('Before any disaster 1');
  await survivor.add('visits', 1);
  await a.kill();

  await oldEpoch.put('only-old', 'kept');
  await oldEpoch.add('visits', 10);
  await book(oldEpoch, 'room/1', 'ann\x1b[2J');
  await book(oldEpoch, 'room/2', 'bob');
  await Promise.all([b.kill(), c.kill()]);

  await a.start().reaches('no-quorum');
  await follow('The majority is lost 2');
  await survivor.add('visits', 100);
  await book(survivor, 'room/1', 'cat');
  await book(survivor, 'room/2', 'dan');

  // Both hold the same transactions, and each must count once.
  b.start();
  await settleIn(epoch + 1, b);
  c.start();
  await settleIn(epoch + 1, c);

  expect(await follow('A member returns 1')).toMatch(/^MEMBER.*\n$/);
  expect(await dataOf(oldEpoch)).toEqual({
    'only-old': 'kept',
    'room/1': 'cat',
    'room/2': 'dan',
    visits: '111',
  });

  const listed = (await quorate([b], 'conflicts', '--json')).stdout.trim().split('\n');
  const [first, second] = listed.map((line) => JSON.parse(line));
  const lost = { cause: 'changed', settlement: 'kept-survivor' };

  expect(listed).toHaveLength(2);
  expect(first).toMatchObject({ ...lost, writes: [{ key: 'room/1', value: 'ann\x1b[2J' }] });
  expect(second).toMatchObject({ ...lost, keys: [{ key: 'room/2' }] });
  expect(await b.metric('quorate_conflicts')).toBe(2);
  expect(await follow('Settling conflicts 1', { id: first.id })).toContain(
    'put room/1 = ann\\x1b[2J',
  );

  await follow('Settling conflicts 2', { id: second.id });
  await follow('Settling conflicts 3', { id: first.id });

  expect(await dataOf(survivor, { prefix: 'room/' })).toEqual({ 'room/1': 'cat', 'room/2': 'bob' });
  expect(await collect(survivor.admin.conflicts())).toEqual([]);
  await expect(survivor.admin.resolveConflict(first.id)).rejects.toMatchObject({
    code: 'NO_SUCH_CONFLICT',
  });
  await awaitVoters(survivor, ['a', 'b', 'c']);
});

test('after two separate recoveries, the side that is given up is merged into the other', async () => {
  const cluster = createCluster();
  const [a, b, c] = await startThree({}, cluster);
  const follow = runbookFor(cluster, a, b);
  const [first, second] = [await clientOf(a), await clientOf(b)];
  const { epoch } = await first.status();

  await first.admin.configureMerging({ tentative: true });
  await first.add('visits', 1);
  await second.get('visits');
  await Promise.all([b.kill(), c.kill()]);
  await a.reaches('no-quorum');
  await runbookFor(cluster, a)('The majority is lost 2');
  await first.add('visits', 10);
  await a.kill();
  await b.start().reaches('no-quorum');
  await runbookFor(cluster, b)('The majority is lost 2');
  await second.add('visits', 100);
  await a.start().reaches('ready');
  await eventually(async () =>
    expect((await quorate([a], 'status')).stdout).toMatch(new RegExp(`^Separate +${b.name}:`, 'm')),
  );

  for (const [members, flags, cause] of [
    [[a, b], ['--keep', b.name], 'Nothing has changed'],
    [[a, b], ['--keep', 'nobody', '--yes'], 'No member called nobody'],
  ]) {
    expect(await quorate(members, 'rejoin', ...flags)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(cause),
    });
  }

  expect(await follow('Two separate recoveries 1', { name: b.name })).toContain(
    `${a.name} is restarting`,
  );
  await eventually(async () => expect(await dataOf(second)).toEqual({ visits: '111' }));
  await settleIn(epoch + 1, a);
  expect((await b.status()).separateMembers).toEqual([]);
});

test('a copy whose history is gone is kept, and can be exported and read', async () => {
  const cluster = createCluster();
  const scratch = (await cluster.add('scratch', { founders: 'scratch' })).start();
  const [b, c, a] = await startThree({ 'watch-history': '1KiB' }, cluster);
  const follow = runbookFor(cluster, a, b);
  const oldEpoch = await clientOf(b);
  const { epoch } = await oldEpoch.status();

  // The short history is in force from the leader's first tick.
  await eventually(async () =>
    expect((await oldEpoch.status()).stateHashPosition).toBeGreaterThan(0),
  );
  await a.kill();

  for (let index = 0; index < 40; index += 1) {
    await oldEpoch.put(`old/${index}`, 'x'.repeat(4096));
  }

  await Promise.all([b.kill(), c.kill()]);
  await a.start().reaches('no-quorum');

  const survivor = await clientOf(a);

  await survivor.admin.recover((await survivor.status()).epochId);
  b.start();
  await settleIn(epoch + 1, a, b);

  await eventually(async () => expect((await b.status()).diverged[0]?.state).toBe('kept'));

  const [copy] = (await b.status()).diverged;
  const variables = { id: copy?.id, scratch: endpointsOf(scratch) };

  expect(copy).toMatchObject({ epoch, state: 'kept', reason: expect.stringMatching(/\w/) });
  expect(await b.metric('quorate_diverged_copies')).toBe(1);
  expect(await follow('A copy cannot be merged 1', variables)).toContain(copy.reason);

  await scratch.reaches('ready');
  await follow('A copy cannot be merged 2', variables);
  await follow('A copy cannot be merged 3', variables);

  const exported = readFileSync(join(cluster.folder, 'old-epoch.jsonl'), 'utf8');

  expect(exported.match(/"key":"old\/\d+"/g)).toHaveLength(40);
  expect((await b.status()).diverged).toEqual([]);
});

test('both sides of a split write, and each write is applied or kept as a conflict', async () => {
  const cluster = createCluster();
  const [shared, other] = [await createAuthority(), await createAuthority()];
  const founders = await cluster.addFounders(['a', 'b', 'c']);

  await Promise.all(founders.map((founder) => cluster.putUnder(shared, founder)));
  await startAll(founders);

  const [b, c, a] = await leaderFirst(founders);
  const follow = runbookFor(cluster, b, c);
  const [minority, majority] = [await clientOf(a), await clientOf(b)];
  const variables = { minority: endpointsOf(a) };

  await expect(minority.tentatively((tx) => tx.put('k', 'v'))).rejects.toMatchObject({
    code: 'TENTATIVE_DISABLED',
  });
  await majority.admin.configureMerging({ tentative: true });
  await follow('Settling conflicts 4');
  await minority.put('stock', '5');
  await a.kill('SIGTERM');
  await cluster.putUnder(other, a);
  await a.start().reaches('no-quorum');

  expect(await follow('The network is split 1', variables)).toMatch(/no-quorum.*unreachable/s);

  const [view] = await collect(minority.views(), 1);

  expect(view.members.filter(({ reachable }) => reachable)).toMatchObject([{ name: a.name }]);

  await majority.put('rooms/12', 'taken');
  await majority.put('profiles/1', 'earlier');
  await majority.add('stock', -3, { minimum: 0 });

  expect(await follow('The network is split 2', variables)).toBe('booked\npending\n');

  const sell = (count) => minority.tentatively((tx) => tx.add('stock', -count, { minimum: 0 }));
  const tentatives = [
    await sell(1),
    await sell(2),
    await minority.tentatively(async (tx) => tx.put('note', `room is ${await tx.get('rooms/12')}`)),
    await minority.tentatively(async (tx) => {
      tx.put('profiles/1', `${(await tx.get('profiles/1')) ?? ''}later`);
    }),
  ];

  expect(await dataOf(minority, { consistency: 'local' })).toEqual({ stock: '5' });
  expect(await dataOf(minority, { consistency: 'tentative' })).toEqual({
    note: 'room is booked',
    'rooms/12': 'booked',
    'profiles/1': 'later',
    stock: '2',
  });

  // The tentative commits are on the member's disk, so they survive a kill.
  await a.kill();
  await a.start().reaches('no-quorum');
  expect(await a.metric('quorate_tentative_commits')).toBe(5);

  const outcomes = Promise.all(tentatives.map((tentative) => tentative.outcome()));

  await cluster.putUnder(shared, a);

  expect(await outcomes).toEqual([
    { outcome: 'applied' },
    { outcome: 'conflict', settlement: 'kept-survivor' },
    { outcome: 'conflict', settlement: 'kept-survivor' },
    { outcome: 'conflict', settlement: 'last-writer' },
  ]);
  expect(await follow('The network is split 3', { ticket: tentatives[0].ticket })).toBe(
    'applied\n',
  );

  for (const db of [minority, majority]) {
    expect(await dataOf(db)).toEqual({ 'rooms/12': 'taken', 'profiles/1': 'later', stock: '1' });
    expect(await collect(db.admin.conflicts())).toMatchObject([
      { cause: 'changed', keys: [Buffer.from('rooms/12')] },
      { id: tentatives[1].ticket, cause: 'bounds', writes: [{ delta: -2n }] },
      { id: tentatives[2].ticket, cause: 'changed' },
      { id: tentatives[3].ticket, displaced: [{ value: Buffer.from('earlier') }] },
    ]);
  }

  expect(JSON.parse((await quorate([b], 'status', '--json')).stdout)).toMatchObject({
    conflicts: 4,
    merging: { tentative: true, rules: [{ prefix: 'profiles/', policy: 'last-writer-wins' }] },
  });
});

test('after a restore old tokens and cursors fail, and an old client carries on', async () => {
  const cluster = createCluster();
  const members = await startThree({}, cluster);
  const follow = runbookFor(cluster, ...members);
  const db = await clientOf(...members.toReversed());
  const { epoch } = await db.status();
  const early = await db.put('state', 'good');

  await quorate(members, 'backup', join(cluster.folder, 'nightly.backup'));

  const late = await db.put('state', 'spoiled');
  const feeds = [db.watch({ prefix: 'quiet/' }), db.subscribe('news')];
  const views = db.views();

  await Promise.all([...feeds, views].map(({ ready }) => ready));

  const feedEndings = Promise.all(feeds.map((feed) => failureOf(collect(feed))));

  await follow('The data is wrong 1');
  await settleIn(epoch + 1, ...members);

  expect(await feedEndings).toMatchObject([wrongEpoch, wrongEpoch]);

  for await (const view of views) {
    if (view.epoch === epoch + 1) {
      break;
    }
  }

  await db.transaction(async (tx) => tx.put('seen', (await tx.get('state')) ?? ''));

  for (const { token } of [early, late]) {
    const conditions = [{ key: 'state', version: token }];

    await expect(db.get('state', { snapshot: token })).rejects.toMatchObject(wrongEpoch);
    await expect(db.put('state', 'x', { conditions })).rejects.toMatchObject(wrongEpoch);
    await expect(collect(db.watch({ from: { after: token } }))).rejects.toMatchObject(wrongEpoch);
  }

  await awaitVoters(db, ['a', 'b', 'c']);

  for (const member of members) {
    expect(await dataOf(await clientOf(member))).toEqual({ state: 'good', seen: 'good' });
    expect(await member.status()).toMatchObject({ conflicts: 0, diverged: [] });
  }

  await loseDisks(...members);

  for (const member of members) {
    member.environment = { QUORATE_AWAIT_RESTORE: 'true' };
  }

  await Promise.all(members.map((member) => member.start().reaches('awaiting-restore')));
  expect((await members[0].fetch('/readyz')).status).toBe(503);
  await expect(members[0].client.call('Store.Get')).rejects.toMatchObject({ reason: 'NOT_READY' });

  await follow('Every disk is lost 1');
  await awaitVoters(db, ['a', 'b', 'c']);
  await db.put('again', 'yes');
  expect(await dataOf(db)).toEqual({ state: 'good', again: 'yes' });
});

test('every command on the page has been run', () => {
  expect(manual.unused).toEqual([]);
});

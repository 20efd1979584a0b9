/** What is listed of diverged commits that no journal holds. */

import { expect, test } from 'vitest';
import { KiB, MiB } from '../../base/limits.ts';
import { messagesAt, tasksAt } from './member-data.ts';
import { claim, enqueue, expire, grant } from './testing/coordination.ts';
import { FederationScenario, publish, reasonOf } from './testing/federation-scenario.ts';
import { fill, leaveBehind, linked, loseMajority } from './testing/linked-sites.ts';
import { add, put } from './transactions.ts';

const shortJournal = { retention: { journalBytes: 2 * KiB } };
const listedKeys = (scenario, machine) =>
  scenario
    .conflicts(machine)
    .flatMap(({ keys }) => keys)
    .filter((key) => !key.startsWith('filler'));

test('a truncated journal still lists deletes, messages and TTLs, but not what the new primary added', () => {
  const { scenario, east, west, cut } = linked({}, shortJournal);

  cut();
  scenario.commit(east, {
    mutations: [{ kind: 'delete', key: 'stock' }],
    ...publish('shared', 'lost'),
  });
  scenario.commit(east, {
    mutations: [put('session', 1)],
    actions: [expire('session', '', 60_000)],
  });
  fill(scenario, east, 30);
  scenario.promote(west, true);
  scenario.commit(west, [put('added', 1)]);
  scenario.heal();

  expect(
    scenario.conflicts(west).filter(({ keys }) => !keys[0]?.startsWith('filler')),
  ).toMatchObject([
    { cause: 'truncated', writes: [{ key: 'stock', deleted: true }] },
    { cause: 'truncated', origin: expect.stringMatching(/^site east, positions \d+ to \d+$/) },
    { cause: 'truncated', expiries: [{ key: 'session' }] },
    { cause: 'truncated', messages: [{ topic: 'shared' }] },
  ]);
});

test("a truncated journal does not pass off the new primary's own commits as deletes", () => {
  const { scenario, east, west, cut } = linked(
    { mode: 'active' },
    { retention: { journalBytes: 4 * KiB } },
  );

  cut();
  scenario.commit(west, [put('order', 1)]);
  fill(scenario, east, 60);
  scenario.promote(west, true);
  scenario.heal();

  expect(scenario.conflicts(west)).toHaveLength(61);
  expect(listedKeys(scenario, west)).toEqual([]);
});

test('a truncated journal lists a commit that was made before the fork, and merged after it', () => {
  const { scenario, east, west, north } = linked({ mode: 'active' }, { sites: 3, ...shortJournal });
  const [eastSite, westSite, northSite] = scenario.sites;

  scenario.siteNetwork.isolate(westSite);
  scenario.commit(west, { mutations: [put('order', 1)], ...publish('shared', 'ordered') });
  fill(scenario, east, 5);
  scenario.pollUntil(
    'north has it',
    () => north.status.site.position === east.status.site.position,
  );
  scenario.siteNetwork.heal();
  scenario.siteNetwork.isolate(northSite);
  scenario.pollUntil('it is merged', () => west.status.site.unmerged === 0);
  fill(scenario, east, 30);
  scenario.pollUntil('west has it', () => west.status.site.position === east.status.site.position);
  scenario.siteNetwork.heal();
  scenario.siteNetwork.isolate(eastSite);
  scenario.promote(north, true);
  scenario.pollUntil(
    'west follows north',
    () => west.status.site.primary === 'north' && west.status.site.state === 'following',
  );

  expect(listedKeys(scenario, north)).toContain('order');
  expect(scenario.conflicts(north).flatMap(({ messages }) => messages)).toHaveLength(1);
});

/** Finishes the task `mail`, gives `stock` a TTL, and writes a key with one. */
function commitWithoutTrace(scenario, machine) {
  const { task, fence } = claim(scenario, machine);

  scenario.commit(machine, { actions: [{ kind: 'finish', fence }] });
  scenario.commit(machine, { actions: [expire('stock', '', 60_000)] });
  scenario.commit(machine, {
    mutations: [put('session', 1)],
    actions: [expire('session', '', 60_000)],
  });

  return task.id;
}

function expectListed(scenario, machine, id) {
  const conflicts = scenario.conflicts(machine);

  expect(conflicts.flatMap(({ endedTasks }) => endedTasks)).toEqual([{ queue: 'jobs', id }]);
  expect(conflicts.flatMap(({ expiries }) => expiries.map(({ key }) => key)).sort()).toEqual([
    'session',
    'stock',
  ]);
}

const opening = {
  mutations: [put('stock', 5), put('untouched', 1)],
  actions: [
    enqueue('mail'),
    enqueue('later'),
    grant('worker', 60_000),
    expire('untouched', '', 600_000),
  ],
};

test('a TTL and a finished task that have left the journal are listed', () => {
  const { scenario, east, west, cut } = linked({}, shortJournal);

  scenario.commit(east, opening);
  scenario.settle();
  cut();

  const id = commitWithoutTrace(scenario, east);

  fill(scenario, east, 30);
  scenario.promote(west, true);
  scenario.heal();

  expectListed(scenario, west, id);
});

test('a TTL and a finished task of an ended epoch that kept no journal are listed', () => {
  const scenario = new FederationScenario();
  const [survivor] = scenario.machines;

  scenario.commit(survivor, opening);
  scenario.settle();

  const other = leaveBehind(scenario, scenario.sites[0]);
  const id = commitWithoutTrace(scenario, other);

  scenario.recover(survivor);
  scenario.heal();

  expectListed(scenario, survivor, id);
});

test('a truncated journal lists a delete and an equal add, though the new primary wrote those keys', () => {
  const { scenario, east, west, cut } = linked({}, shortJournal);

  scenario.commit(east, [put('owner', 'nobody'), put('visits', 3)]);
  scenario.settle();
  cut();
  scenario.commit(east, [
    add('stock', 1n),
    { kind: 'delete', key: 'owner' },
    { kind: 'delete', key: 'visits' },
  ]);
  fill(scenario, east, 30);
  scenario.promote(west, true);
  scenario.commit(west, [
    add('stock', 1n),
    put('owner', 'west'),
    add('visits', 1n),
    add('new', 1n),
  ]);
  scenario.heal();

  expect(listedKeys(scenario, west).sort()).toEqual(['owner', 'stock', 'visits']);
});

test('a longer TTL is listed with its value, though the key has expired at the new primary', () => {
  const { scenario, east, west, cut } = linked({}, shortJournal);
  const actions = [expire('session', '', 8000), expire('ended', '', 8000)];

  scenario.commit(east, { mutations: [put('session', 1), put('ended', 1)], actions });
  scenario.settle();
  cut();
  scenario.commit(east, { actions: [expire('session', '', 3_600_000)] });
  fill(scenario, east, 30);
  scenario.promote(west, true);
  scenario.runFor(30_000);
  scenario.heal();

  expect(listedKeys(scenario, west)).toEqual(['session']);

  const { id } = scenario.conflicts(west).find(({ keys }) => keys[0] === 'session');

  scenario.require(west, (services, reply) => services.merging.resolveConflict(id, true, reply));
  expect(scenario.keys(west).session).toBe('1');
});

test('a message that has yet to be merged is not listed as well', () => {
  const { scenario, east, west, north } = linked({ mode: 'active' }, { sites: 3, ...shortJournal });

  scenario.siteNetwork.isolate(scenario.sites[2]);
  fill(scenario, east, 30);
  scenario.pollUntil('west has it', () => west.status.site.position === east.status.site.position);
  scenario.siteNetwork.isolate(scenario.sites[0]);
  scenario.commit(west, publish('shared', 'paid'));
  scenario.promote(north, true);
  scenario.heal();

  expect(messagesAt(scenario, north, 'shared')).toEqual(['paid']);
  expect(scenario.conflicts(north).flatMap(({ messages }) => messages)).toEqual([]);
});

test("an unmerged task is kept, though its diverged copy's journal is truncated", () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' }, { members: 3, ...shortJournal });
  const other = leaveBehind(scenario, scenario.sites[0]);

  fill(scenario, other, 30);
  scenario.pollUntil(
    'west takes over',
    () => reasonOf(scenario.promote(west, false)) === 'success',
  );
  scenario.pollUntil('east follows', () => other.status.site.state === 'following');
  cut();
  scenario.commit(other, { actions: [enqueue('invoice')] });
  scenario.recover(east);
  scenario.sites[0].network.heal();
  scenario.runFor(200);
  scenario.heal();

  expect([
    ...tasksAt(west),
    ...scenario.conflicts(west).flatMap(({ tasks }) => tasks),
  ]).toHaveLength(1);
});

test('two sites with truncated journals and different forks hand back at the same time', () => {
  const options = { retention: { journalBytes: 20 * MiB }, tuning: { siteBatchBytes: 2 * MiB } };
  const { scenario, east, west, north } = linked({}, { sites: 3, ...options });
  const write = (machine, megabytes) => {
    for (let index = 0; index < megabytes; index += 1) {
      scenario.commit(machine, [{ kind: 'put', key: 'big', value: Buffer.alloc(MiB, index) }]);
    }
  };

  scenario.siteNetwork.isolate(scenario.sites[2]);
  scenario.promote(north, true);
  scenario.commit(east, [put('early', 1)]);

  for (const machine of [west, east]) {
    scenario.promote(machine, false);
    scenario.runFor(2000);
  }

  scenario.siteNetwork.isolate(scenario.sites[0]);
  scenario.promote(west, true);
  write(east, 24);
  write(north, 24);
  write(west, 19);
  scenario.siteNetwork.heal();
  scenario.runFor(13_000);

  expect([east, north].map(({ status }) => status.site.state)).toEqual(['following', 'following']);
});

test('a task is listed for each truncated history that finished it', () => {
  const { scenario, east, west, cut } = linked({}, shortJournal);

  scenario.commit(east, { actions: [enqueue('mail')] });
  scenario.settle();

  for (const [lost, next] of [
    [east, west],
    [west, east],
  ]) {
    cut();
    scenario.commit(lost, { actions: [grant('worker', 60_000)] });
    scenario.commit(lost, { actions: [{ kind: 'finish', fence: claim(scenario, lost).fence }] });
    fill(scenario, lost, 30);
    scenario.promote(next, true);
    scenario.heal();
    scenario.runFor(15_000);
  }

  expect(scenario.conflicts(east).flatMap(({ endedTasks }) => endedTasks)).toHaveLength(2);
});

test('the end of a task that both epochs merged is listed with the commits of its epoch', () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' }, { members: 3, ...shortJournal });
  const other = leaveBehind(scenario, scenario.sites[0]);

  scenario.commit(west, { actions: [enqueue('mail')] });
  scenario.pollUntil('it is merged', () => west.status.site.unmerged === 0);
  cut();
  scenario.commit(other, { actions: [grant('worker', 60_000)] });
  scenario.commit(other, { actions: [{ kind: 'finish', fence: claim(scenario, other).fence }] });
  fill(scenario, other, 30);
  scenario.recover(east);
  scenario.heal();

  expect(tasksAt(east)).toHaveLength(1);
  expect(scenario.conflicts(east)).toContainEqual(
    expect.objectContaining({
      cause: 'truncated',
      origin: expect.stringMatching(/^site east, epoch 1, revisions \d+ to \d+$/),
    }),
  );
});

test('equal commits of two ended epochs are both listed', () => {
  const scenario = new FederationScenario({ members: 5 });
  const [first, second, ...majority] = scenario.machines;
  const payAndLose = (machines) => {
    scenario.runFor(5000);
    scenario.commit(machines[0], { mutations: [add('paid', 100n)], actions: [enqueue('mail')] });

    for (const machine of machines) {
      machine.cutPower();
    }
  };

  first.cutPower();
  second.cutPower();
  payAndLose(majority);
  first.start();
  second.start();
  scenario.recover(first);
  majority[2].wipe();
  majority[2].start();
  scenario.runFor(40_000);
  first.cutPower();
  payAndLose([second, majority[2]]);
  first.start();
  scenario.recover(first);
  scenario.heal();

  expect(listedKeys(scenario, first)).toEqual(['paid', 'paid']);
  expect(scenario.conflicts(first).flatMap(({ tasks }) => tasks)).toHaveLength(2);
});

test('equal parts of one large commit of an ended epoch are all listed', () => {
  const scenario = new FederationScenario();
  const [survivor] = scenario.machines;
  const messages = Array(4).fill({ topic: 'news', data: Buffer.alloc(600 * KiB) });

  scenario.commit(leaveBehind(scenario, scenario.sites[0]), { messages });
  scenario.recover(survivor);
  scenario.heal();

  expect(scenario.conflicts(survivor).flatMap((each) => each.messages).length).toBe(4);
});

test.each(['east', 'west'])(
  'a key from just before a recovery of the primary is listed if %s deletes it and then loses',
  (name) => {
    const sites = linked(
      {},
      { ...shortJournal, members: 3, tuning: { checkpointBytes: 16 * MiB } },
    );
    const { scenario, east, west, cut } = sites;
    const [loser, winner] = name === 'east' ? [east, west] : [west, east];

    scenario.runFor(20_000);
    // The survivor of the power cut will know the first of these to be committed, and not the second.
    scenario.commit(east, [put('earlier', 1)]);
    scenario.runFor(300);
    scenario.commit(east, [put('recent', 1)]);
    scenario.settle();
    cut();
    loseMajority(scenario, scenario.sites[0]);
    scenario.promote(west, true);
    scenario.commit(loser, [{ kind: 'delete', key: 'recent' }]);
    fill(scenario, loser, 30);

    if (winner === east) {
      // East hears of west's term, and is forced before west can hear from it.
      scenario.siteNetwork.heal();
      scenario.runUntil('east steps down', () => east.status.site.state !== 'primary');
      cut();
      scenario.promote(east, true);
    }

    scenario.heal();

    expect(scenario.keys(loser).recent).toBe('1');
    expect(scenario.conflicts(winner).flatMap(({ writes }) => writes)).toContainEqual(
      expect.objectContaining({ key: 'recent', deleted: true }),
    );
  },
);

test('a commit that was handed back is listed if the primary that merged it is then lost', () => {
  const { scenario, east, west, north, cut } = linked({}, { sites: 3 });

  cut();
  scenario.commit(east, { mutations: [put('order', 'paid')], ...publish('shared', 'paid') });
  scenario.promote(west, true);
  fill(scenario, west, 30);
  scenario.runFor(3000);
  scenario.siteNetwork.heal();
  scenario.siteNetwork.isolate(scenario.sites[2]);
  scenario.pollUntil('east follows', () => east.status.site.state === 'following');
  scenario.runFor(1000);
  west.cutPower();
  scenario.promote(north, true);
  scenario.siteNetwork.heal();
  scenario.runFor(15_000);

  const conflicts = scenario.conflicts(north);

  expect(conflicts.flatMap(({ writes }) => writes)).toMatchObject([{ key: 'order' }]);
  expect(conflicts.flatMap(({ messages }) => messages)).toMatchObject([{ topic: 'shared' }]);
});

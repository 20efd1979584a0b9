/** Each site's topics get each commit's messages once, whatever operations come between. */

import { expect, test } from 'vitest';
import { blankCommit } from '../../base/blank-commit.ts';
import { MiB } from '../../base/limits.ts';
import { call } from '../workload/calls.ts';
import { backupAt, messagesAt } from './member-data.ts';
import { publish, reasonOf } from './testing/federation-scenario.ts';
import {
  fill,
  leaveBehind,
  link,
  linked,
  loseMajority,
  rebuild,
  reset,
  unlink,
} from './testing/linked-sites.ts';
import { put } from './transactions.ts';

const heard = (scenario, ...machines) =>
  machines.map((machine) => messagesAt(scenario, machine, 'shared'));

const active = { mode: 'active', topics: ['shared*'] };

test.each([
  ['reset', () => {}],
  [
    'unlinked, linked and reset',
    (scenario, west) => {
      unlink(scenario, west);
      link(scenario, scenario.sites[1], active);
    },
  ],
  [
    'unlinked, linked as the primary and reset',
    (scenario, west) => {
      unlink(scenario, west);
      link(scenario, scenario.sites[1], { ...active, primary: 'west' });
      scenario.siteNetwork.heal();
    },
  ],
])('a site that is %s delivers only the messages that it had missed', (_, prepare) => {
  const { scenario, east, west, cut } = linked(active);

  scenario.commit(east, publish('shared', 'of east'));
  scenario.settle();
  scenario.commit(west, publish('shared', 'of west'));
  scenario.settle();
  cut();
  scenario.commit(east, publish('shared', 'missed'));
  prepare(scenario, west);
  reset(scenario, west);
  scenario.heal();

  expect(heard(scenario, west)).toEqual([['of east', 'of west', 'missed']]);
});

test.each([
  ['rebuilt', (scenario, west) => rebuild(scenario, west)],
  [
    'restored',
    (scenario, west, backup) => scenario.awaitEpoch(west, scenario.restore(west, backup).epoch),
  ],
])('a %s site gets its own former messages again', (_, replace) => {
  const { scenario, east, west } = linked(active);

  scenario.commit(east, publish('shared', 'early'));
  scenario.settle();

  const backup = backupAt(scenario, west);

  scenario.commit(west, publish('shared', 'late'));
  scenario.settle();
  replace(scenario, west, backup);
  link(scenario, scenario.sites[1], active);
  reset(scenario, west);
  scenario.settle();

  expect(heard(scenario, west)).toEqual([['early', 'late']]);
});

test.each(['standby', 'active'])(
  'a request that commits at two %s sites is delivered once',
  (mode) => {
    const { scenario, east, west, north, cut } = linked({ mode }, { sites: 3 });
    const payment = { ...publish('shared', 'paid'), idempotencyKey: 'payment' };

    cut();
    scenario.commit(east, payment);
    scenario.promote(west, true);
    scenario.commit(west, payment);
    scenario.heal();

    expect(heard(scenario, east, west, north)).toEqual([['paid'], ['paid'], ['paid']]);
  },
);

test('a repeat under one key that publishes something else is delivered too', () => {
  const { scenario, east, west, cut } = linked(active);

  cut();
  scenario.commit(east, { ...publish('shared', 'kept'), idempotencyKey: 'payment' });
  scenario.commit(west, { ...publish('shared', 'dropped'), idempotencyKey: 'payment' });
  scenario.heal();

  expect(heard(scenario, east, west)).toEqual([['kept'], ['dropped', 'kept']]);
});

test('a conflict that is applied at a cut-off primary is not delivered again at its own site', () => {
  const { scenario, east, west, cut } = linked(active);

  cut();
  scenario.commit(west, { mutations: [put('stock', 1)], ...publish('shared', 'sold') });
  scenario.commit(east, [put('stock', 2)]);
  scenario.heal();
  cut();

  const [{ id }] = scenario.conflicts(east);

  scenario.require(east, (services, reply) => services.merging.resolveConflict(id, true, reply));
  scenario.promote(west, true);
  scenario.heal();

  expect(heard(scenario, east, west)).toEqual([['sold'], ['sold']]);
});

test('a recovered active site gets the messages that only its lost members had delivered', () => {
  const { scenario, east, west } = linked(active, { members: 3 });
  const other = leaveBehind(scenario, scenario.sites[1]);

  scenario.commit(other, publish('shared', 'lost'));
  scenario.pollUntil('it is merged', () => heard(scenario, east)[0].length > 0);
  scenario.commit(other, publish('local', 'stays here'));
  scenario.recover(west);
  scenario.heal();

  expect(heard(scenario, east, west)).toEqual([['lost'], ['lost']]);
  expect(scenario.conflicts(east)).toMatchObject([{ messages: [{ topic: 'local' }] }]);
});

test('a request that a recovered log holds under another id is delivered once', () => {
  const { scenario, east } = linked(active, { members: 3 });
  const { machines, network } = scenario.sites[1];
  const survivor = machines.find(({ name, status }) => status.leader === name);
  const other = machines.find((machine) => machine !== survivor);
  const { snapshot: seen } = scenario.reading(survivor, []);
  const requestId = { client: 'app', sequence: 1, acknowledged: 0, seen };
  const request = { ...publish('shared', 'once'), requestId };

  network.isolate(survivor);
  expect(reasonOf(scenario.send(survivor, request))).toBe('OUTCOME_UNKNOWN');
  scenario.pollUntil('it commits', () => reasonOf(scenario.send(other, request)) === 'success');
  scenario.pollUntil('it is merged', () => heard(scenario, east)[0].length > 0);
  scenario.recover(survivor);
  scenario.heal();

  expect(heard(scenario, east, survivor)).toEqual([['once'], ['once']]);
});

test('a message on a topic of one site is listed, though its lost members were promoted', () => {
  const { scenario, east, west } = linked(active, { members: 3 });
  const other = leaveBehind(scenario, scenario.sites[1]);

  scenario.commit(other, publish('local', 'before'));
  scenario.promote(other, false);
  scenario.commit(other, publish('local', 'after'));
  scenario.recover(west);
  scenario.sites[1].network.heal();
  scenario.runFor(15_000);
  scenario.promote(west, true);
  scenario.heal();

  expect(messagesAt(scenario, west, 'local')).toEqual(['after']);
  expect(scenario.conflicts(east).map(({ messages }) => String(messages[0].data))).toEqual([
    'before',
  ]);
});

test("a recovered site gets the message of its lost members' loser, once a person applies it", () => {
  const { scenario, east, west, cut } = linked(active, { members: 3 });
  const other = leaveBehind(scenario, scenario.sites[1]);

  cut();
  scenario.commit(other, { mutations: [put('stock', 1)], ...publish('shared', 'sold') });
  scenario.commit(east, [put('stock', 2)]);
  scenario.siteNetwork.heal();
  scenario.pollUntil('it has lost', () => other.status.conflicts > 0);
  scenario.recover(west);
  scenario.heal();

  const [{ id }] = scenario.conflicts(east);

  scenario.require(east, (services, reply) => services.merging.resolveConflict(id, true, reply));
  scenario.settle();
  expect(heard(scenario, east, west)).toEqual([['sold'], ['sold']]);
});

test("a retry is delivered at a site that never got the first commit's message", () => {
  const { scenario, east, west, north } = linked(active, { sites: 3 });
  const sale = {
    mutations: [put('stock', 1)],
    ...publish('local', 'sold'),
    idempotencyKey: 'sale',
  };

  scenario.siteNetwork.isolate(scenario.sites[1]);
  scenario.commit(east, sale);
  scenario.pollUntil('north has it', () => scenario.keys(north).stock === '1');
  scenario.promote(west, true);
  scenario.commit(west, [put('stock', 2)]);
  scenario.heal();
  scenario.commit(north, sale);

  expect(messagesAt(scenario, north, 'local')).toEqual(['sold']);
});

test('more messages than one entry can note are each delivered once after a failback', () => {
  const { scenario, east, west, cut } = linked({}, { tuning: { siteBatchBytes: 2 * MiB } });
  let answered = 0;

  cut();

  for (let index = 0; index < 5100; index += 1) {
    const request = { ...blankCommit, ...publish('shared', String(index)) };

    call(
      east,
      (services, reply) => services.commit(request, reply),
      () => answered++,
    );
  }

  scenario.runUntil('all are answered', () => answered === 5100);
  scenario.promote(west, true);
  scenario.heal();

  expect(heard(scenario, east, west).map(({ length }) => length)).toEqual([5100, 5100]);
});

test('a site that has copied the primary repeats no message after a fork from before the copy', () => {
  const { scenario, east, west, north } = linked({}, { sites: 3 });
  const [eastSite, westSite, northSite] = scenario.sites;

  scenario.siteNetwork.isolate(northSite);
  scenario.commit(east, publish('shared', 'early'));
  scenario.pollUntil('west has it', () => heard(scenario, west)[0].length > 0);
  reset(scenario, west);
  scenario.runFor(3000);
  scenario.promote(north, true);
  scenario.siteNetwork.heal();
  scenario.siteNetwork.cut(westSite, northSite);
  scenario.siteNetwork.cut(westSite, eastSite);
  scenario.runFor(3000);
  scenario.heal();

  expect(heard(scenario, east, west, north)).toEqual([['early'], ['early'], ['early']]);
});

test('a request that a restore has given up is delivered again when it is made anew', () => {
  const { scenario, east, west, cut } = linked();
  const payment = { ...publish('shared', 'paid'), idempotencyKey: 'payment' };
  const backup = backupAt(scenario, west);

  cut();
  scenario.commit(east, payment);
  scenario.promote(west, true);
  scenario.heal();
  scenario.awaitEpoch(west, scenario.restore(west, backup).epoch);
  link(scenario, scenario.sites[1], { primary: 'west', topics: ['shared*'] });
  reset(scenario, east);
  scenario.settle();
  scenario.commit(west, payment);
  scenario.settle();

  expect(heard(scenario, east, west)).toEqual([['paid', 'paid'], ['paid']]);
});

test("a recovered site's own message, merged during its copy, is delivered once after a later fork", () => {
  const { scenario, east, west, north } = linked(active, {
    sites: 3,
    members: 3,
    tuning: { siteBatchBytes: 300 },
  });
  const [eastSite, , northSite] = scenario.sites;

  fill(scenario, east, 20);
  loseMajority(scenario, eastSite);
  scenario.heal();
  scenario.siteNetwork.isolate(eastSite);
  scenario.promote(west, true);
  scenario.pollUntil('north follows', () => north.status.site.primary === 'west');
  scenario.commit(east, [put('diverged', 1)]);
  scenario.siteNetwork.heal();
  scenario.siteNetwork.isolate(northSite);
  scenario.runUntil('east copies', () => east.status.site.state === 'copying');
  scenario.commit(east, publish('shared', 'once'));
  scenario.pollUntil('east follows', () => east.status.site.state === 'following');
  scenario.promote(north, true);
  scenario.siteNetwork.heal();
  scenario.siteNetwork.isolate(eastSite);
  scenario.pollUntil(
    'west follows',
    () => west.status.site.primary === 'north' && west.status.site.state === 'following',
  );
  scenario.heal();

  expect(heard(scenario, east, west, north)).toEqual([['once'], ['once'], ['once']]);
});

test('a message of a site that missed its own unlink is delivered at that site', () => {
  const { scenario, east, west } = linked({}, { members: 3 });

  scenario.configure(west, {});

  const other = leaveBehind(scenario, scenario.sites[1]);

  unlink(scenario, other);
  // Until a checkpoint shows that the unlink has committed, what follows it would only be listed.
  scenario.commit(other, [put('earlier', 1)]);
  scenario.runFor(20_000);
  scenario.commit(other, { mutations: [put('stock', 1)], ...publish('local', 'mine') });
  scenario.recover(west);
  scenario.heal();

  expect([east, west].map((each) => messagesAt(scenario, each, 'local'))).toEqual([[], ['mine']]);
});

test('a repeat that publishes to a replicated and a local topic delivers each message once', () => {
  const { scenario, east, west, north } = linked({}, { sites: 3 });
  const messages = ['shared', 'local'].map((topic) => ({ topic, data: Buffer.from('paid') }));
  const payment = { messages, idempotencyKey: 'payment' };

  scenario.siteNetwork.isolate(scenario.sites[1]);
  scenario.commit(east, payment);
  scenario.pollUntil('north has it', () => heard(scenario, north)[0].length > 0);
  scenario.promote(west, true);
  scenario.commit(west, payment);
  scenario.heal();

  expect(heard(scenario, east, west, north)).toEqual([['paid'], ['paid'], ['paid']]);
  expect(messagesAt(scenario, west, 'local')).toEqual(['paid']);
});

test('the key of a commit that only publishes to a local topic holds at every site', () => {
  const { scenario, east, west } = linked(active);
  const request = { ...publish('local', 'once'), idempotencyKey: 'request' };

  scenario.commit(west, request);
  scenario.settle();
  reset(scenario, west);
  scenario.settle();

  expect([east, west].map((each) => scenario.commit(each, request).replayed)).toEqual([true, true]);
  expect([east, west].map((each) => messagesAt(scenario, each, 'local'))).toEqual([[], ['once']]);
});

import { expect, test } from 'vitest';
import { KiB, limits } from '../../base/limits.ts';
import { call } from '../workload/calls.ts';
import { backupAt, isSpan, messagesAt } from './member-data.ts';
import { FederationScenario, publish, reasonOf } from './testing/federation-scenario.ts';
import { fill, link, linked, unlink } from './testing/linked-sites.ts';
import { add, put } from './transactions.ts';

test('a standby has the data and the chosen topics, and takes no writes', () => {
  const { scenario, east, west } = linked({}, { members: 3 });

  scenario.commit(east, { mutations: [add('stock', 1n)], ...publish('shared/news', 'one') });
  scenario.commit(east, publish('private', 'two'));
  scenario.settle();

  expect(scenario.keys(west)).toEqual({ stock: '6' });
  expect(['shared/news', 'private'].map((topic) => messagesAt(scenario, west, topic))).toEqual([
    ['one'],
    [],
  ]);
  expect(scenario.send(west, [put('key', 1)])).toMatchObject({
    reason: 'WRONG_SITE',
    message: expect.stringContaining('east'),
  });
});

test('a switchover loses nothing, though the standby was behind, and needs no copy', () => {
  const { scenario, east, west, cut } = linked({}, { tuning: { siteBatchBytes: KiB } });
  const copies = scenario.counters.siteCopies;

  cut();
  fill(scenario, east, 50);
  expect(reasonOf(scenario.promote(west, false))).toBe('SITE_UNREACHABLE');
  scenario.siteNetwork.heal();

  expect(scenario.promote(west, false)).toBe(2);
  expect(scenario.keys(west)).toEqual(scenario.keys(east));
  expect([east, west].map((machine) => reasonOf(scenario.send(machine, [put('key', 1)])))).toEqual([
    'WRONG_SITE',
    'success',
  ]);
  scenario.settle();
  expect(scenario.keys(east).key).toBe('1');
  expect(scenario.counters.siteCopies).toBe(copies);
});

test('after a forced promotion, the old primary has its unreplicated commits merged', () => {
  const { scenario, east, west, cut } = linked();

  cut();
  scenario.commit(east, { mutations: [add('stock', -1n)], ...publish('shared', 'unshipped') });
  scenario.commit(east, [put('owner', 'east'), put('receipt', 1)]);
  expect(scenario.promote(west, true)).toBe(2);
  scenario.commit(west, [put('owner', 'west'), add('stock', -2n)]);
  scenario.heal();

  for (const machine of [east, west]) {
    expect(scenario.keys(machine)).toEqual({ stock: '2', owner: 'west' });
    expect(scenario.conflicts(machine)).toMatchObject([{ origin: 'site east', keys: ['owner'] }]);
    expect(messagesAt(scenario, machine, 'shared')).toEqual(['unshipped']);
  }

  expect(scenario.promote(east, false)).toBe(3);
});

test('an old primary with a truncated journal lists its conflicts and differing keys', () => {
  const options = { sites: 3, retention: { journalBytes: 2 * KiB } };
  const { scenario, east, west, north } = linked({ mode: 'active' }, options);

  scenario.siteNetwork.isolate(scenario.sites[1]);
  scenario.commit(east, [put('owner', 'east')]);
  scenario.commit(north, [put('owner', 'north')]);
  scenario.pollUntil('north has lost', () => north.status.conflicts === 1);
  fill(scenario, east, 30);
  scenario.pollUntil(
    'north caught up',
    () => north.status.site.position === east.status.site.position,
  );
  scenario.promote(west, true);
  scenario.heal();

  expect(scenario.keys(east)).toEqual({ stock: '5' });
  expect(scenario.conflicts(west).filter(isSpan)).toHaveLength(2);
  expect(scenario.conflicts(west).flatMap((each) => (isSpan(each) ? [] : each.cause))).toEqual([
    'changed',
    ...Array(31).fill('truncated'),
  ]);
});

test('after an outage longer than the journal, a site reports lag and copies atomically', () => {
  const options = {
    members: 3,
    retention: { journalBytes: 2 * KiB },
    tuning: { siteBatchBytes: KiB },
  };
  const { scenario, east, west, cut } = linked({}, options);

  cut();
  scenario.runFor(5000);
  scenario.commit(east, [{ kind: 'delete', key: 'stock' }]);
  fill(scenario, east, 60);

  for (const { status } of scenario.sites[1].machines) {
    expect(status.site.lagMs).toBeGreaterThan(4000);
    expect(status.site.peers).toMatchObject([{ site: 'east', reachable: false }]);
  }

  scenario.siteNetwork.heal();
  scenario.runUntil(
    'it has copied a part',
    () => west.parts.replica.machine.core.history.metadata.link.copy.through !== '',
  );
  expect(scenario.keys(west)).toEqual({ stock: '5' });
  scenario.commit(east, [put('filler/0', 'changed meanwhile')]);
  scenario.settle();
  scenario.runFor(1000);

  expect(scenario.keys(west)).toEqual(scenario.keys(east));
  expect(west.status.site.messageGaps).toBe(1);
  expect(west.status.site.lagMs).toBeLessThan(1000);
});

test('two sites that each sell the last stock converge, and the loser is rolled back', () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' });

  cut();
  scenario.commit(east, [add('stock', -4n, 0n), put('sale/east', 4)]);
  scenario.commit(west, [add('stock', -3n, 0n), put('sale/west', 3)]);
  scenario.commit(west, [add('stock', -1n, 0n)]);
  expect(west.status.site.unmerged).toBe(2);
  scenario.heal();

  for (const machine of [east, west]) {
    expect(scenario.keys(machine)).toEqual({ stock: '0', 'sale/east': '4' });
    expect(scenario.conflicts(machine)).toMatchObject([{ origin: 'site west', cause: 'bounds' }]);
  }
});

test('a key with a home site can be written only there', () => {
  const { scenario, east, west } = linked({
    mode: 'active',
    homes: [{ prefix: 'west/', site: 'west' }],
  });

  scenario.commit(west, [put('west/key', 1)]);
  scenario.settle();

  for (const mutation of [
    put('west/key', 2),
    { kind: 'delete-range', range: { start: '', end: '', prefix: '' } },
  ]) {
    expect(scenario.send(east, [mutation])).toMatchObject({
      reason: 'WRONG_SITE',
      key: 'west/key',
    });
  }
});

test('if two sites are both promoted, one stays primary, and every add counts once', () => {
  const { scenario, east, west, north } = linked({ mode: 'active' }, { sites: 3 });

  scenario.siteNetwork.isolate(scenario.sites[1]);
  scenario.commit(east, { mutations: [add('stock', 10n)], ...publish('shared', 'east') });
  scenario.pollUntil('north has it', () => scenario.keys(north).stock === '15');
  scenario.siteNetwork.isolate(scenario.sites[2]);

  for (const [machine, delta] of [
    [west, 100n],
    [north, 1000n],
  ]) {
    scenario.commit(machine, {
      mutations: [add('stock', delta)],
      ...publish('shared', machine.name),
    });
    expect(scenario.promote(machine, true)).toBe(2);
  }

  scenario.heal();

  for (const machine of [east, west, north]) {
    expect(scenario.keys(machine)).toEqual({ stock: '1115' });
    expect(messagesAt(scenario, machine, 'shared').sort()).toEqual(['east', 'north-a', 'west-a']);
  }
});

test('a site with data of its own is not overwritten until it is reset', () => {
  const scenario = new FederationScenario({ sites: 2, members: 1 });
  const [east, west] = scenario.machines;

  scenario.commit(east, [put('key', 'east')]);
  scenario.commit(west, [put('own', 'west')]);
  scenario.link({});
  scenario.runFor(3000);

  expect(west.status.site).toMatchObject({
    state: 'joining',
    peers: [{ problem: expect.stringContaining('share no history') }],
  });
  expect(scenario.keys(west)).toEqual({ own: 'west' });

  scenario.require(west, (services, reply) => services.sites.reset(reply));
  scenario.settle();
  expect(scenario.keys(west)).toEqual({ key: 'east' });
});

test('a link to another service, and settings that cannot work, are refused with the cause', () => {
  const scenario = new FederationScenario({ sites: 2, members: 1 });
  const [east, west] = scenario.sites;
  const link = (site, changes) =>
    scenario.answerTo(site.machines[0], (services, reply) =>
      services.sites.link({ ...scenario.settingsOf(site), ...changes }, reply),
    );

  for (const changes of [
    { site: 'East' },
    { mode: 'both' },
    { primary: 'south' },
    { peers: ['east'] },
    { topics: [''] },
  ]) {
    expect(reasonOf(link(east, changes))).toBe('INVALID_REQUEST');
  }

  link(east, {});
  link(west, { service: 'bank' });
  scenario.runFor(2000);

  expect(west.status.peers[0].problem).toContain('the service "shop", not "bank"');
  expect(reasonOf(link(west, {}))).toBe('CHANGE_REFUSED');
});

test('a backup of a linked site restores as a group of its own', () => {
  const { scenario, west, cut } = linked({ mode: 'active' });

  cut();
  scenario.commit(west, [add('stock', 1n)]);
  scenario.restore(west, backupAt(scenario, west));
  scenario.awaitEpoch(west, 2);
  scenario.commit(west, [add('stock', 1n)]);

  expect(west.status.site).toBeUndefined();
  expect(scenario.keys(west)).toEqual({ stock: '7' });
});

test('a retry that spans a switchover and a forced recovery takes effect once', () => {
  const { scenario, west } = linked({ mode: 'active' }, { members: 3 });
  const { machines, network } = scenario.sites[0];
  const survivor = machines.find(({ name, status }) => status.leader === name);
  const other = machines.find((machine) => machine !== survivor);
  const { snapshot: seen } = scenario.reading(survivor, []);
  const requestId = { client: 'app', sequence: 1, acknowledged: 0, seen };
  const request = { mutations: [add('count', 1n)], requestId };

  network.isolate(survivor);
  expect(reasonOf(scenario.send(survivor, request))).toBe('OUTCOME_UNKNOWN');
  scenario.pollUntil('west takes over', () => scenario.promote(west, false) === 2);
  scenario.commit(other, request);
  scenario.pollUntil('it is merged', () => scenario.keys(west).count === '1');
  scenario.recover(survivor);
  scenario.heal();

  expect(scenario.keys(west).count).toBe('1');
});

test.each([1, 2, 3, 4, 5, 6])(
  'a forced site stays the primary though a switchover was granted, seed %i',
  (seed) => {
    const { scenario, east, west, north } = linked({}, { sites: 3, seed });

    scenario.siteNetwork.isolate(scenario.sites[2]);
    call(
      west,
      (services, reply) => services.sites.promote(false, 1, reply),
      () => {},
    );
    scenario.runUntil('east steps down', () => east.status.site.state !== 'primary');
    scenario.promote(north, true);
    scenario.heal();

    expect(north.status.site.state).toBe('primary');
  },
);

test('a promotion can still be forced when switchovers have reached their limit', () => {
  const { scenario, east, west, cut } = linked();

  for (let term = 1; term < limits.maxTerms; term += 1) {
    const next = term % 2 === 1 ? west : east;

    scenario.runUntil('it follows', () => next.status.site.term === term);
    scenario.promote(next, false);
  }

  expect(scenario.promote(east, false).message).toMatch(/1000 times/);

  cut();

  expect(scenario.promote(east, true)).toBe(limits.maxTerms + 1);
});

test('a group that holds nothing but a conflict keeps it until it is reset', () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' });

  cut();
  scenario.commit(west, [put('stock', 4)]);
  scenario.commit(east, [{ kind: 'delete', key: 'stock' }]);
  scenario.heal();
  unlink(scenario, west);
  scenario.commit(east, [put('later', 1)]);
  link(scenario, scenario.sites[1], { mode: 'active', topics: ['shared*'] });
  scenario.runFor(5000);

  expect([west.status.site.state, scenario.keys(west), west.status.conflicts]).toEqual([
    'joining',
    {},
    1,
  ]);
});

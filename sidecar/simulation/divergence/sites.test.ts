import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { add, put } from './deals.ts';
import { backupAt, messagesAt } from './holdings.ts';
import { publish, reasonOf, Saga } from './testing/saga.ts';

/** Returns the first member of each site. */
function linked(settings = {}, options = {}) {
  const saga = new Saga({ sites: 2, members: 1, ...options });
  const [east, west, north] = saga.sites.map(({ machines }) => machines[0]);

  saga.commit(east, [put('stock', 5)]);
  saga.link({ topics: ['shared*'], ...settings });
  saga.rest();

  return { saga, east, west, north, cut: () => saga.wires.isolate(saga.sites[0]) };
}

function fill(saga, machine, count) {
  for (let index = 0; index < count; index += 1) {
    saga.commit(machine, [put(`filler/${index}`, saga.chance.id().repeat(8))]);
  }
}

test('a standby has the data and the chosen topics, and takes no writes', () => {
  const { saga, east, west } = linked({}, { members: 3 });

  saga.commit(east, { mutations: [add('stock', 1n)], ...publish('shared/news', 'one') });
  saga.commit(east, publish('private', 'two'));
  saga.rest();

  expect(saga.keys(west)).toEqual({ stock: '6' });
  expect(['shared/news', 'private'].map((topic) => messagesAt(saga, west, topic))).toEqual([
    ['one'],
    [],
  ]);
  expect(saga.send(west, [put('key', 1)])).toMatchObject({
    reason: 'WRONG_SITE',
    message: expect.stringContaining('east'),
  });
});

test('a switchover loses nothing, though the standby was behind, and needs no copy', () => {
  const { saga, east, west, cut } = linked({}, { tuning: { siteBatchBytes: KiB } });
  const copies = saga.counters.siteCopies;

  cut();
  fill(saga, east, 50);
  expect(reasonOf(saga.promote(west, false))).toBe('SITE_UNREACHABLE');
  saga.wires.heal();

  expect(saga.promote(west, false)).toBe(2);
  expect(saga.keys(west)).toEqual(saga.keys(east));
  expect([east, west].map((machine) => reasonOf(saga.send(machine, [put('key', 1)])))).toEqual([
    'WRONG_SITE',
    'success',
  ]);
  saga.rest();
  expect(saga.keys(east).key).toBe('1');
  expect(saga.counters.siteCopies).toBe(copies);
});

test('after a forced promotion, the old primary hands back what it had not shipped', () => {
  const { saga, east, west, cut } = linked();

  cut();
  saga.commit(east, { mutations: [add('stock', -1n)], ...publish('shared', 'unshipped') });
  saga.commit(east, [put('owner', 'east'), put('receipt', 1)]);
  expect(saga.promote(west, true)).toBe(2);
  saga.commit(west, [put('owner', 'west'), add('stock', -2n)]);
  saga.heal();

  for (const machine of [east, west]) {
    expect(saga.keys(machine)).toEqual({ stock: '2', owner: 'west' });
    expect(saga.conflicts(machine)).toMatchObject([{ origin: 'site east', keys: ['owner'] }]);
    expect(messagesAt(saga, machine, 'shared')).toEqual(['unshipped']);
  }

  expect(saga.promote(east, false)).toBe(3);
});

test('if its journal has been truncated, its conflicts and the keys that differ are listed', () => {
  const options = { sites: 3, retention: { journalBytes: 2 * KiB } };
  const { saga, east, west, north } = linked({ mode: 'active' }, options);

  saga.wires.isolate(saga.sites[1]);
  saga.commit(east, [put('owner', 'east')]);
  saga.commit(north, [put('owner', 'north')]);
  saga.pollUntil('north has lost', () => north.status.conflicts === 1);
  fill(saga, east, 30);
  saga.pollUntil('north is level', () => north.status.site.position === east.status.site.position);
  saga.promote(west, true);
  saga.heal();

  expect(saga.keys(east)).toEqual({ stock: '5' });
  expect(saga.conflicts(west).map(({ cause }) => cause)).toEqual([
    'changed',
    ...Array(31).fill('truncated'),
  ]);
});

test('after a cut longer than the journal, a site shows its lag, stays whole, and copies', () => {
  const options = {
    members: 3,
    retention: { journalBytes: 2 * KiB },
    tuning: { siteBatchBytes: KiB },
  };
  const { saga, east, west, cut } = linked({}, options);

  cut();
  saga.runFor(5000);
  saga.commit(east, [{ kind: 'delete', key: 'stock' }]);
  fill(saga, east, 60);

  for (const { status } of saga.sites[1].machines) {
    expect(status.site.lagMs).toBeGreaterThan(4000);
    expect(status.site.peers).toMatchObject([{ site: 'east', reachable: false }]);
  }

  saga.wires.heal();
  saga.runUntil(
    'it has copied a part',
    () => west.parts.replica.machine.core.history.metadata.link.copy.through !== '',
  );
  expect(saga.keys(west)).toEqual({ stock: '5' });
  saga.commit(east, [put('filler/0', 'changed meanwhile')]);
  saga.rest();
  saga.runFor(1000);

  expect(saga.keys(west)).toEqual(saga.keys(east));
  expect(west.status.site.messageGaps).toBe(1);
  expect(west.status.site.lagMs).toBeLessThan(1000);
});

test('two sites that each sell the last stock converge, and the loser is undone at its own', () => {
  const { saga, east, west, cut } = linked({ mode: 'active' });

  cut();
  saga.commit(east, [add('stock', -4n, 0n), put('sale/east', 4)]);
  saga.commit(west, [add('stock', -3n, 0n), put('sale/west', 3)]);
  saga.commit(west, [add('stock', -1n, 0n)]);
  expect(west.status.site.unmerged).toBe(2);
  saga.heal();

  for (const machine of [east, west]) {
    expect(saga.keys(machine)).toEqual({ stock: '0', 'sale/east': '4' });
    expect(saga.conflicts(machine)).toMatchObject([{ origin: 'site west', cause: 'bounds' }]);
  }
});

test('a key with a home is written only there', () => {
  const { saga, east, west } = linked({
    mode: 'active',
    homes: [{ prefix: 'west/', site: 'west' }],
  });

  saga.commit(west, [put('west/key', 1)]);
  saga.rest();

  for (const mutation of [
    put('west/key', 2),
    { kind: 'delete-range', range: { start: '', end: '', prefix: '' } },
  ]) {
    expect(saga.send(east, [mutation])).toMatchObject({ reason: 'WRONG_SITE', key: 'west/key' });
  }
});

test('of two sites that are both promoted one goes on, and every add counts once', () => {
  const { saga, east, west, north } = linked({ mode: 'active' }, { sites: 3 });

  saga.wires.isolate(saga.sites[1]);
  saga.commit(east, { mutations: [add('stock', 10n)], ...publish('shared', 'east') });
  saga.pollUntil('north has it', () => saga.keys(north).stock === '15');
  saga.wires.isolate(saga.sites[2]);

  for (const [machine, delta] of [
    [west, 100n],
    [north, 1000n],
  ]) {
    saga.commit(machine, { mutations: [add('stock', delta)], ...publish('shared', machine.name) });
    expect(saga.promote(machine, true)).toBe(2);
  }

  saga.heal();

  for (const machine of [east, west, north]) {
    expect(saga.keys(machine)).toEqual({ stock: '1115' });
    expect(messagesAt(saga, machine, 'shared').sort()).toEqual(['east', 'north-a', 'west-a']);
  }
});

test('a site with data of its own is not overwritten until it is reset', () => {
  const saga = new Saga({ sites: 2, members: 1 });
  const [east, west] = saga.machines;

  saga.commit(east, [put('key', 'east')]);
  saga.commit(west, [put('own', 'west')]);
  saga.link({});
  saga.runFor(3000);

  expect(west.status.site).toMatchObject({
    state: 'joining',
    peers: [{ problem: expect.stringContaining('share no history') }],
  });
  expect(saga.keys(west)).toEqual({ own: 'west' });

  saga.require(west, (services, reply) => services.sites.reset(reply));
  saga.rest();
  expect(saga.keys(west)).toEqual({ key: 'east' });
});

test('a link to another service, and settings that cannot work, are refused with the cause', () => {
  const saga = new Saga({ sites: 2, members: 1 });
  const [east, west] = saga.sites;
  const link = (site, changes) =>
    saga.answerTo(site.machines[0], (services, reply) =>
      services.sites.link({ ...saga.settingsOf(site), ...changes }, reply),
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
  saga.runFor(2000);

  expect(west.status.peers[0].problem).toContain('the service "shop", not "bank"');
  expect(reasonOf(link(west, {}))).toBe('CHANGE_REFUSED');
});

test('a backup of a linked site restores as a group of its own', () => {
  const { saga, west, cut } = linked({ mode: 'active' });

  cut();
  saga.commit(west, [add('stock', 1n)]);
  saga.restore(west, backupAt(saga, west));
  saga.awaitEpoch(west, 2);
  saga.commit(west, [add('stock', 1n)]);

  expect(west.status.site).toBeUndefined();
  expect(saga.keys(west)).toEqual({ stock: '7' });
});

test('a retry that spans a switchover and a forced recovery takes effect once', () => {
  const { saga, west } = linked({ mode: 'active' }, { members: 3 });
  const { machines, fabric } = saga.sites[0];
  const survivor = machines.find(({ name, status }) => status.leader === name);
  const other = machines.find((machine) => machine !== survivor);
  const { snapshot: seen } = saga.reading(survivor, []);
  const requestId = { client: 'app', sequence: 1, acknowledged: 0, seen };
  const request = { mutations: [add('count', 1n)], requestId };

  fabric.isolate(survivor);
  expect(reasonOf(saga.send(survivor, request))).toBe('OUTCOME_UNKNOWN');
  saga.pollUntil('west takes over', () => saga.promote(west, false) === 2);
  saga.commit(other, request);
  saga.pollUntil('it is merged', () => saga.keys(west).count === '1');
  saga.recover(survivor);
  saga.heal();

  expect(saga.keys(west).count).toBe('1');
});

import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { local } from '../workload/calls.ts';
import { backupAt, messagesAt } from './member-data.ts';
import { FederationScenario, publish, reasonOf } from './testing/federation-scenario.ts';
import { add, put } from './transactions.ts';

/** A group that holds some keys, with one member cut off. */
function split(mutations = [], settings = {}, options = {}) {
  const scenario = new FederationScenario(options);
  const [majority, , minority] = scenario.machines;

  scenario.commit(majority, [put('base', 1), ...mutations]);
  scenario.configure(majority, settings);
  scenario.cutOff(minority);
  scenario.pollUntil(
    'the others commit',
    () => reasonOf(scenario.send(majority, [put('base', 1)])) === 'success',
  );

  return { scenario, majority, minority };
}

const texts = (written) => written.map(({ key, value }) => `${key}=${value}`);

test('tentative commits are refused until they are enabled', () => {
  const scenario = new FederationScenario();

  expect(reasonOf(scenario.propose(scenario.machines[0], [put('a', 1)]))).toBe(
    'TENTATIVE_DISABLED',
  );
});

test('a tentative commit is visible only locally, survives a power cut, and merges once', () => {
  const { scenario, majority, minority } = split();

  scenario.runFor(6000);

  const ticket = scenario.propose(minority, {
    mutations: [add('count', 1n)],
    ...publish('news', 'one'),
  });

  expect(scenario.keys(minority, true)).toEqual({ base: '1', count: '1' });
  expect(scenario.keys(minority)).toEqual({ base: '1' });
  expect(scenario.keys(majority, true)).toEqual({ base: '1' });
  expect(scenario.outcomeOf(minority, ticket, 500)).toBe('pending');

  minority.cutPower();
  minority.start();
  expect(scenario.keys(minority, true)).toEqual({ base: '1', count: '1' });

  scenario.commit(majority, [add('count', 10n)]);
  scenario.sites[0].network.heal();

  expect(scenario.outcomeOf(majority, ticket, 10_000)).toBe('applied');
  scenario.settle();
  expect(scenario.keys(minority, true)).toEqual({ base: '1', count: '11' });
  expect(messagesAt(scenario, majority, 'news')).toEqual(['one']);
  expect([...minority.drive.files.keys()].filter((name) => name.startsWith('tentative'))).toEqual(
    [],
  );
});

test('a losing commit and those that read from it are listed in full, and the rest merge', () => {
  const { scenario, majority, minority } = split([put('owner', 'nobody')]);
  const tickets = [
    scenario.propose(minority, {
      mutations: [put('owner', 'left'), put('receipt', 1)],
      ...publish('news', 'sold'),
    }),
    scenario.propose(minority, {
      ...scenario.reading(minority, ['receipt'], true),
      mutations: [put('shipped', 1)],
    }),
    scenario.propose(minority, [put('other', 1)]),
  ];

  scenario.commit(majority, [put('owner', 'right')]);
  scenario.heal();

  expect(tickets.map((ticket) => scenario.outcomeOf(majority, ticket))).toEqual([
    'conflict kept-survivor',
    'conflict kept-survivor',
    'applied',
  ]);
  expect(scenario.keys(minority, true)).toEqual({ base: '1', owner: 'right', other: '1' });
  expect(messagesAt(scenario, majority, 'news')).toEqual([]);

  const [first, second] = scenario.conflicts(majority);

  expect(first).toMatchObject({
    id: tickets[0],
    origin: 'member east-c',
    cause: 'changed',
    keys: ['owner'],
    messages: [{ topic: 'news' }],
  });
  expect(texts(first.writes)).toEqual(['owner=left', 'receipt=1']);
  expect(second.keys).toEqual(['receipt']);

  const resolve = (id, apply) =>
    reasonOf(
      scenario.answerTo(minority, (services, reply) =>
        services.merging.resolveConflict(id, apply, reply),
      ),
    );

  expect([resolve(first.id, true), resolve(first.id, true), resolve(second.id, false)]).toEqual([
    'success',
    'NO_SUCH_CONFLICT',
    'success',
  ]);
  expect(scenario.keys(minority)).toEqual({ base: '1', owner: 'left', other: '1', receipt: '1' });
  expect(messagesAt(scenario, minority, 'news')).toEqual(['sold']);
  expect(minority.status.conflicts).toBe(0);
});

test('adds merge only if every intermediate sum is within its bounds', () => {
  const { scenario, majority, minority } = split([put('stock', 5)]);
  const dipping = scenario.propose(minority, [add('stock', -4n, 0n), add('stock', 4n)]);
  const fitting = scenario.propose(minority, [add('stock', -3n, 0n)]);
  const excess = scenario.propose(minority, [add('stock', -1n, 0n)]);

  expect(reasonOf(scenario.propose(minority, [add('stock', -2n, 0n)]))).toBe('OUT_OF_BOUNDS');
  scenario.commit(majority, [add('stock', -2n, 0n)]);
  scenario.heal();

  expect(scenario.outcomeOf(majority, fitting)).toBe('applied');
  expect(scenario.conflicts(majority)).toMatchObject([
    { id: dipping, cause: 'bounds' },
    { id: excess, cause: 'bounds', writes: [{ delta: '-1' }] },
  ]);
  expect(scenario.keys(majority).stock).toBe('0');
});

test('a key that appears in a range that was deleted is a conflict', () => {
  const { scenario, majority, minority } = split([put('cart/1', 'x')]);

  scenario.propose(minority, [
    { kind: 'delete-range', range: { start: '', end: '', prefix: 'cart/' } },
  ]);
  scenario.commit(majority, [put('cart/2', 'y')]);
  scenario.heal();

  expect(scenario.conflicts(majority)).toMatchObject([
    { keys: ['cart/'], writes: [{ key: 'cart/1', deleted: true }] },
  ]);
  expect(scenario.keys(majority)).toMatchObject({ 'cart/1': 'x', 'cart/2': 'y' });
});

test('last-writer-wins needs every conflicting key under it, and lists what it replaced', () => {
  const { scenario, majority, minority } = split([], {
    rules: [{ prefix: 'note/', policy: 'last-writer-wins', procedure: '' }],
  });

  scenario.propose(minority, [put('note/early', 'minority')]);
  scenario.runFor(2000);
  scenario.commit(
    majority,
    ['note/early', 'note/late', 'note/mixed', 'plain'].map((key) => put(key, 'majority')),
  );
  scenario.runFor(2000);
  scenario.propose(minority, [put('note/late', 'minority')]);
  scenario.propose(minority, [put('note/mixed', 'minority'), put('plain', 'minority')]);
  scenario.heal();

  const conflicts = scenario.conflicts(majority);

  expect(conflicts.map(({ settlement }) => settlement)).toEqual([
    'kept-survivor',
    'last-writer',
    'kept-survivor',
  ]);
  expect(texts(conflicts[1].displaced)).toEqual(['note/late=majority']);
  expect(scenario.keys(majority)).toMatchObject({
    'note/early': 'majority',
    'note/late': 'minority',
    'note/mixed': 'majority',
  });
});

test('a merge procedure resolves a conflict, and if it fails the surviving value stays', () => {
  const rules = ['join', 'fail', 'missing'].map((name) => ({
    prefix: name,
    policy: 'procedure',
    procedure: name,
  }));
  const { scenario, majority, minority } = split([], { rules });
  const sources = {
    join: "(tx, { writes: [{ key, value }] }) => tx.put(key, tx.get(key) + '+' + value)",
    fail: "(tx) => { tx.put('half', 'done'); for (;;); }",
  };

  for (const [name, source] of Object.entries(sources)) {
    scenario.require(majority, (services, reply) =>
      services.procedures.register(name, source, '', reply),
    );
  }

  for (const key of ['fail', 'missing', 'join']) {
    scenario.propose(minority, [put(key, 'left')]);
    scenario.commit(majority, [put(key, 'right')]);
  }

  scenario.heal();

  expect(scenario.conflicts(majority).map(({ settlement }) => settlement)).toEqual([
    'kept-survivor',
    'kept-survivor',
    'procedure',
  ]);
  expect(scenario.keys(majority)).toEqual({
    base: '1',
    fail: 'right',
    missing: 'right',
    join: 'right+left',
  });
});

test('an idempotency key deduplicates across both sides of a partition', () => {
  const { scenario, majority, minority } = split();
  const payment = { mutations: [add('paid', 1n)], idempotencyKey: 'order-1' };
  const ticket = scenario.propose(minority, payment);

  expect(scenario.propose(minority, payment)).toBe(ticket);
  scenario.commit(majority, payment);
  scenario.heal();

  expect(scenario.outcomeOf(majority, scenario.propose(minority, payment), 5000)).toBe('applied');
  expect(scenario.keys(majority).paid).toBe('1');
});

test('tentative commits on one member conflict, and their snapshots are valid only there', () => {
  const { scenario, majority, minority } = split();
  const reading = scenario.reading(minority, ['base'], true);
  const reread = (machine) =>
    scenario.answerTo(machine, (services, reply) =>
      services.keys.get(['base'], { ...local, tentative: true, snapshot: reading.snapshot }, reply),
    );

  scenario.propose(minority, [put('unrelated', 1)]);
  expect([reread(minority), reread(majority)].map(reasonOf)).toEqual([
    'success',
    'SNAPSHOT_EXPIRED',
  ]);
  expect(reasonOf(scenario.propose(minority, { ...reading, mutations: [put('base', 2)] }))).toBe(
    'success',
  );
  expect(reasonOf(scenario.propose(minority, { ...reading, mutations: [put('base', 3)] }))).toBe(
    'CONFLICT',
  );
  expect(reasonOf(reread(minority))).toBe('SNAPSHOT_EXPIRED');
});

test('a tentative commit refused for a full disk or the size limit leaves no trace', () => {
  const { scenario, majority, minority } = split(
    [],
    {},
    { tuning: { maxTentativeBytes: 4 * KiB } },
  );

  scenario.propose(minority, [put('key', 'kept')]);
  minority.drive.isFull = true;
  expect(reasonOf(scenario.propose(minority, [put('key', 'no room')]))).toBe('DISK_FULL');
  minority.drive.isFull = false;
  scenario.runFor(2000);
  expect(reasonOf(scenario.propose(minority, [put('key', 'x'.repeat(4 * KiB))]))).toBe(
    'OVERLOADED',
  );
  expect(scenario.keys(minority, true).key).toBe('kept');

  scenario.heal();
  expect(scenario.keys(majority).key).toBe('kept');
});

test('a retry gets the first ticket, though the member restarted and lost the snapshot', () => {
  const { scenario, minority } = split([put('stock', 1)]);
  const request = { ...scenario.reading(minority, ['stock'], true), mutations: [put('stock', 0)] };
  const ticket = scenario.propose(minority, { ...request, idempotencyKey: 'sale' });

  scenario.runFor(6000);
  minority.cutPower();
  minority.start();

  expect(scenario.propose(minority, { ...request, idempotencyKey: 'sale' })).toBe(ticket);
  expect(reasonOf(scenario.propose(minority, { ...request, idempotencyKey: 'other' }))).toBe(
    'SNAPSHOT_EXPIRED',
  );
});

test.each([
  ['stays', 'applied'],
  ['is given up by a restore', 'conflict kept-survivor'],
])('a tentative repeat of a commit that %s has the outcome %s', (_, outcome) => {
  const scenario = new FederationScenario();
  const [first, second] = scenario.machines;
  const sale = { mutations: [add('stock', -1n, 0n)], idempotencyKey: 'sale' };

  scenario.configure(first, {});
  scenario.commit(first, [put('stock', 1)]);

  const backup = backupAt(scenario, first);

  scenario.commit(first, sale);
  scenario.cutOff(first);

  const ticket = scenario.propose(first, sale);

  expect(scenario.keys(first, true)).toEqual({ stock: '0' });

  if (outcome !== 'applied') {
    scenario.awaitEpoch(second, scenario.restore(second, backup).epoch);
  }

  scenario.heal();

  expect(scenario.outcomeOf(first, ticket)).toBe(outcome);
  expect(scenario.keys(first)).toEqual({ stock: outcome === 'applied' ? '0' : '1' });
});

import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { local } from '../workload/calls.ts';
import { add, put } from './deals.ts';
import { messagesAt } from './holdings.ts';
import { publish, reasonOf, Saga } from './testing/saga.ts';

/** A group that holds some keys, with one member cut off. */
function split(mutations = [], settings = {}, options = {}) {
  const saga = new Saga(options);
  const [majority, , minority] = saga.machines;

  saga.commit(majority, [put('base', 1), ...mutations]);
  saga.configure(majority, settings);
  saga.cutOff(minority);
  saga.pollUntil(
    'the others commit',
    () => reasonOf(saga.send(majority, [put('base', 1)])) === 'success',
  );

  return { saga, majority, minority };
}

const texts = (written) => written.map(({ key, value }) => `${key}=${value}`);

test('they are off until they are allowed', () => {
  const saga = new Saga();

  expect(reasonOf(saga.propose(saga.machines[0], [put('a', 1)]))).toBe('TENTATIVE_DISABLED');
});

test('one shows only to tentative reads of its member, survives a power cut, and is merged once', () => {
  const { saga, majority, minority } = split();

  saga.runFor(6000);

  const ticket = saga.propose(minority, {
    mutations: [add('count', 1n)],
    ...publish('news', 'one'),
  });

  expect(saga.keys(minority, true)).toEqual({ base: '1', count: '1' });
  expect(saga.keys(minority)).toEqual({ base: '1' });
  expect(saga.keys(majority, true)).toEqual({ base: '1' });
  expect(saga.outcomeOf(minority, ticket, 500)).toBe('pending');

  minority.cutPower();
  minority.start();
  expect(saga.keys(minority, true)).toEqual({ base: '1', count: '1' });

  saga.commit(majority, [add('count', 10n)]);
  saga.sites[0].fabric.heal();

  expect(saga.outcomeOf(majority, ticket, 10_000)).toBe('applied');
  saga.rest();
  expect(saga.keys(minority, true)).toEqual({ base: '1', count: '11' });
  expect(messagesAt(saga, majority, 'news')).toEqual(['one']);
  expect([...minority.drive.files.keys()].filter((name) => name.startsWith('tentative'))).toEqual(
    [],
  );
});

test('a loser, and what read from it, are listed whole, and the rest is merged', () => {
  const { saga, majority, minority } = split([put('owner', 'nobody')]);
  const tickets = [
    saga.propose(minority, {
      mutations: [put('owner', 'left'), put('receipt', 1)],
      ...publish('news', 'sold'),
    }),
    saga.propose(minority, {
      ...saga.reading(minority, ['receipt'], true),
      mutations: [put('shipped', 1)],
    }),
    saga.propose(minority, [put('other', 1)]),
  ];

  saga.commit(majority, [put('owner', 'right')]);
  saga.heal();

  expect(tickets.map((ticket) => saga.outcomeOf(majority, ticket))).toEqual([
    'conflict kept-survivor',
    'conflict kept-survivor',
    'applied',
  ]);
  expect(saga.keys(minority, true)).toEqual({ base: '1', owner: 'right', other: '1' });
  expect(messagesAt(saga, majority, 'news')).toEqual([]);

  const [first, second] = saga.conflicts(majority);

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
      saga.answerTo(minority, (services, reply) =>
        services.merging.resolveConflict(id, apply, reply),
      ),
    );

  expect([resolve(first.id, true), resolve(first.id, true), resolve(second.id, false)]).toEqual([
    'success',
    'NO_SUCH_CONFLICT',
    'success',
  ]);
  expect(saga.keys(minority)).toEqual({ base: '1', owner: 'left', other: '1', receipt: '1' });
  expect(messagesAt(saga, minority, 'news')).toEqual(['sold']);
  expect(minority.status.conflicts).toBe(0);
});

test('adds merge within the bounds of every step', () => {
  const { saga, majority, minority } = split([put('stock', 5)]);
  const dipping = saga.propose(minority, [add('stock', -4n, 0n), add('stock', 4n)]);
  const fitting = saga.propose(minority, [add('stock', -3n, 0n)]);
  const excess = saga.propose(minority, [add('stock', -1n, 0n)]);

  expect(reasonOf(saga.propose(minority, [add('stock', -2n, 0n)]))).toBe('OUT_OF_BOUNDS');
  saga.commit(majority, [add('stock', -2n, 0n)]);
  saga.heal();

  expect(saga.outcomeOf(majority, fitting)).toBe('applied');
  expect(saga.conflicts(majority)).toMatchObject([
    { id: dipping, cause: 'bounds' },
    { id: excess, cause: 'bounds', writes: [{ delta: '-1' }] },
  ]);
  expect(saga.keys(majority).stock).toBe('0');
});

test('a key that appears in a range that was deleted is a conflict', () => {
  const { saga, majority, minority } = split([put('cart/1', 'x')]);

  saga.propose(minority, [
    { kind: 'delete-range', range: { start: '', end: '', prefix: 'cart/' } },
  ]);
  saga.commit(majority, [put('cart/2', 'y')]);
  saga.heal();

  expect(saga.conflicts(majority)).toMatchObject([
    { keys: ['cart/'], writes: [{ key: 'cart/1', deleted: true }] },
  ]);
  expect(saga.keys(majority)).toMatchObject({ 'cart/1': 'x', 'cart/2': 'y' });
});

test('the last writer wins where that is the rule of every key at fault, and what it displaced is kept', () => {
  const { saga, majority, minority } = split([], {
    rules: [{ prefix: 'note/', policy: 'last-writer-wins', procedure: '' }],
  });

  saga.propose(minority, [put('note/early', 'minority')]);
  saga.runFor(2000);
  saga.commit(
    majority,
    ['note/early', 'note/late', 'note/mixed', 'plain'].map((key) => put(key, 'majority')),
  );
  saga.runFor(2000);
  saga.propose(minority, [put('note/late', 'minority')]);
  saga.propose(minority, [put('note/mixed', 'minority'), put('plain', 'minority')]);
  saga.heal();

  const conflicts = saga.conflicts(majority);

  expect(conflicts.map(({ settlement }) => settlement)).toEqual([
    'kept-survivor',
    'last-writer',
    'kept-survivor',
  ]);
  expect(texts(conflicts[1].displaced)).toEqual(['note/late=majority']);
  expect(saga.keys(majority)).toMatchObject({
    'note/early': 'majority',
    'note/late': 'minority',
    'note/mixed': 'majority',
  });
});

test('a merge procedure settles a loser, and one that fails leaves the survivor', () => {
  const rules = ['join', 'fail', 'missing'].map((name) => ({
    prefix: name,
    policy: 'procedure',
    procedure: name,
  }));
  const { saga, majority, minority } = split([], { rules });
  const sources = {
    join: "(tx, { writes: [{ key, value }] }) => tx.put(key, tx.get(key) + '+' + value)",
    fail: "(tx) => { tx.put('half', 'done'); for (;;); }",
  };

  for (const [name, source] of Object.entries(sources)) {
    saga.require(majority, (services, reply) =>
      services.procedures.register(name, source, '', reply),
    );
  }

  for (const key of ['fail', 'missing', 'join']) {
    saga.propose(minority, [put(key, 'left')]);
    saga.commit(majority, [put(key, 'right')]);
  }

  saga.heal();

  expect(saga.conflicts(majority).map(({ settlement }) => settlement)).toEqual([
    'kept-survivor',
    'kept-survivor',
    'procedure',
  ]);
  expect(saga.keys(majority)).toEqual({
    base: '1',
    fail: 'right',
    missing: 'right',
    join: 'right+left',
  });
});

test('an idempotency key counts on both sides', () => {
  const { saga, majority, minority } = split();
  const payment = { mutations: [add('paid', 1n)], idempotencyKey: 'order-1' };
  const ticket = saga.propose(minority, payment);

  expect(saga.propose(minority, payment)).toBe(ticket);
  saga.commit(majority, payment);
  saga.heal();

  expect(saga.outcomeOf(majority, saga.propose(minority, payment), 5000)).toBe('applied');
  expect(saga.keys(majority).paid).toBe('1');
});

test('two on one member conflict as transactions do, and a snapshot serves no other', () => {
  const { saga, majority, minority } = split();
  const reading = saga.reading(minority, ['base'], true);
  const reread = (machine) =>
    saga.answerTo(machine, (services, reply) =>
      services.keys.get(['base'], { ...local, tentative: true, snapshot: reading.snapshot }, reply),
    );

  saga.propose(minority, [put('unrelated', 1)]);
  expect([reread(minority), reread(majority)].map(reasonOf)).toEqual([
    'success',
    'SNAPSHOT_EXPIRED',
  ]);
  expect(reasonOf(saga.propose(minority, { ...reading, mutations: [put('base', 2)] }))).toBe(
    'success',
  );
  expect(reasonOf(saga.propose(minority, { ...reading, mutations: [put('base', 3)] }))).toBe(
    'CONFLICT',
  );
  expect(reasonOf(reread(minority))).toBe('SNAPSHOT_EXPIRED');
});

test('a full disk and the limit each refuse one, which leaves no trace', () => {
  const { saga, majority, minority } = split([], {}, { tuning: { maxTentativeBytes: 4 * KiB } });

  saga.propose(minority, [put('key', 'kept')]);
  minority.drive.isFull = true;
  expect(reasonOf(saga.propose(minority, [put('key', 'no room')]))).toBe('DISK_FULL');
  minority.drive.isFull = false;
  saga.runFor(2000);
  expect(reasonOf(saga.propose(minority, [put('key', 'x'.repeat(4 * KiB))]))).toBe('OVERLOADED');
  expect(saga.keys(minority, true).key).toBe('kept');

  saga.heal();
  expect(saga.keys(majority).key).toBe('kept');
});

test('a retry finds its first try, though the member has restarted and forgotten the snapshot', () => {
  const { saga, minority } = split([put('stock', 1)]);
  const request = { ...saga.reading(minority, ['stock'], true), mutations: [put('stock', 0)] };
  const ticket = saga.propose(minority, { ...request, idempotencyKey: 'sale' });

  saga.runFor(6000);
  minority.cutPower();
  minority.start();

  expect(saga.propose(minority, { ...request, idempotencyKey: 'sale' })).toBe(ticket);
  expect(reasonOf(saga.propose(minority, { ...request, idempotencyKey: 'other' }))).toBe(
    'SNAPSHOT_EXPIRED',
  );
});

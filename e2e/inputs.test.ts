/** Every option, range and query is honoured or refused by name. */

import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { collect, failureOf } from '../client/testing/setup.ts';
import { callsThrough } from './testing/calls.ts';
import { shareOne } from './testing/cluster.ts';
import { clientOf } from './testing/disasters.ts';

const sidecar = await shareOne();

const refusal = (text, code = 'INVALID_REQUEST') => ({
  code,
  message: expect.stringContaining(text),
});

const definition = {
  schema: z.object({ id: z.string(), mail: z.string(), extra: z.any().optional() }),
  key: ({ id }) => id,
  indexes: { mail: { by: ({ mail }) => mail, unique: true } },
};

const ann = { id: 'ann', mail: 'a' };

async function setUp() {
  const db = await clientOf(sidecar);

  await db.commit([
    { deleteRange: { prefix: '' } },
    { put: 'a', value: '1' },
    { put: 'b', value: '2' },
  ]);

  const keys = async () => (await collect(db.scan())).map(({ key }) => String(key));

  return { db, keys, users: db.collection('users', definition) };
}

describe('a transaction and a procedure', () => {
  async function runBoth(source) {
    const { db, keys } = await setUp();
    const run = async (call) => [await call.then(String, ({ message }) => message), await keys()];
    const inClient = await run(db.transaction(new Function(`return async (tx) => ${source}`)()));

    await setUp();
    await db.admin.registerProcedure('twin', `(tx) => ${source}`);

    return [inClient, await run(db.call('twin'))];
  }

  test.each([
    ["tx.deleteRange('a')", 'type String'],
    ["tx.deleteRange(['a', 'b'])", 'type Array'],
    ['tx.deleteRange(Uint8Array.of(97))', 'type Uint8Array'],
    ['tx.deleteRange(7)', 'type Number'],
    ['tx.deleteRange()', 'needs a bound'],
    ['tx.deleteRange({ prefix: undefined })', 'needs a bound'],
    ['tx.deleteRange({ prefix: null })', 'needs a bound'],
    ["tx.deleteRange({ end: '' })", 'needs a bound'],
    ["tx.deleteRange({ prefix: undefined, start: '' })", 'needs a bound'],
    ["tx.deleteRange({ start: new Uint8Array(), end: '' })", 'needs a bound'],
    ["tx.deleteRange({ prefix: 'a' }, {}, { limit: 1 })", 'option limit'],
    ["tx.deleteRange(new (class { prefix = 'a'; get limit() { return 1 } })())", 'option limit'],
    ["tx.put('c', '', 500)", 'type Number'],
    ["tx.put('c', '', undefined, { ttlMs: 500 })", 'option ttlMs'],
    ["tx.delete('a', {}, { conditions: [{}] })", 'option conditions'],
    ["tx.get('a', {}, { snapshot: 'token' })", 'option snapshot'],
    ["tx.publish('t', '', {}, { delayMs: 1 })", 'option delayMs'],
    ["tx.deleteRange({ perfix: 'a', start: '' })", 'Did you mean prefix?'],
    ["tx.deleteRange({ start: 'a', to: 'b' })", 'Did you mean end?'],
    ["tx.deleteRange({ start: 'a', limit: 1 })", 'option limit'],
    ["tx.deleteRange({ start: 'a' }, { limit: 1 })", 'option limit'],
    ["tx.scan('a')", 'type String'],
    ["tx.scan({ reverse: 'false' })", 'true or false'],
    ["tx.scan({ snapshot: 'token' })", 'option snapshot'],
    ["tx.getMany('ab')", 'must be an array'],
    ["tx.get('a', { snapshot: 'token' })", 'option snapshot'],
    ["tx.put('c', '', { conditions: [{}] })", 'option conditions'],
    ["tx.put('c', '', 'EX')", 'type String'],
    ["tx.put('\\ud800', '')", 'surrogate'],
    ["tx.put('c', 'x\\udc00')", 'surrogate'],
    ["tx.delete('a', 'b')", 'type String'],
    ["tx.add('a', -5, { min: 0 })", 'Did you mean minimum?'],
    ["tx.add('a', -5, 0)", 'type Number'],
    ["tx.add('a', 1, { ttlMs: 1000 })", 'option ttlMs'],
    ["tx.publish('t', '', { delayMs: 1000 })", 'option delayMs'],
  ])('refuse %s', async (source, cause) => {
    const refused = [expect.stringContaining(cause), ['a', 'b']];

    expect(await runBoth(source)).toEqual([refused, refused]);
  });

  test.each([
    ["tx.deleteRange({ prefix: 'a', end: undefined, reason: 'old' })", ['b']],
    ["tx.deleteRange({ prefix: '' })", []],
    ["['a', 'b'].forEach(tx.delete, tx)", []],
    ["tx.put('\\u{1f600}', Uint8Array.of(0xed, 0xa0), { label: 1 })", ['a', 'b', '\u{1f600}']],
  ])('honour %s', async (source, left) => {
    expect(await runBoth(source)).toEqual([
      ['undefined', left],
      ['undefined', left],
    ]);
  });
});

test('the client refuses what it cannot honour, and changes nothing', async () => {
  const { db, users, keys } = await setUp();
  const write = (tx) => tx.put('c', '');
  const guard = { conditions: [{ key: 'a', exists: false }] };
  const calls = [
    [() => db.put('c', '', 1000), 'type Number'],
    [() => db.put('c', '', { ttl: 1000 }), 'ttlMs'],
    [() => db.put('c', '', { fence: 1 }), 'fence'],
    [() => db.put('c', '', { ttlMs: Number.NaN }), 'ttlMs'],
    [async () => db.put('c', '', await db.lease()), 'lease'],
    [() => db.delete('a', { prefix: true }), 'prefix'],
    [() => db.deleteRange({ start: '' }), 'needs a bound'],
    [() => db.delete('a', { conditions: [{ key: 'a', exists: true, vaule: '2' }] }), 'mean value'],
    [
      () => db.delete('a', { conditions: [{ key: 'a', exists: true, fencingToken: 1 }] }),
      'mean fence',
    ],
    [() => db.deleteRange({ prefix: 'a', ...guard }), 'conditions'],
    [() => db.add('a', 1, { ttlMs: 1000 }), 'ttlMs'],
    [() => db.enqueue('q', '', { delay: 1000 }), 'delayMs'],
    [() => db.commit([{ put: 'c', value: '' }], { ttlMs: 1000 }), 'ttlMs'],
    [() => db.commit([{ put: 'c', value: '', ...guard }]), 'conditions'],
    [() => db.commit([{ put: 'c', value: '', delete: 'a' }]), 'delete'],
    [() => db.get('a', 'local'), 'type String'],
    [() => db.get('\ud800'), 'surrogate'],
    [() => collect(db.scan(['a'])), 'type Array'],
    [() => collect(db.scan({ from: 'b' })), 'start'],
    [() => db.transaction(write, { fence: 1 }), 'fence'],
    [() => db.transaction(write, { readOnly: true }), 'readOnly'],
    [() => db.transaction(write, { onCommit: 'log' }), 'onCommit'],
    [() => db.transaction((tx) => db.put('c', '', { tx })), 'tx'],
    [() => db.call('twin', {}, guard), 'conditions'],
    [() => db.call('twin', { amount: Number.NaN }), 'NaN in the field amount'],
    [() => db.call('twin', new Set([1])), 'Set'],
    [async () => db.watch({ after: 'token' }), 'from'],
    [async () => db.subscribe('t', 'start'), 'type String'],
    [() => db.admin.placeLeader('a'), 'type String'],
    [() => db.admin.switchProtocols('ring'), 'type String'],
    [() => db.admin.configureMerging({ rule: [{}] }), 'rules'],
    [() => db.admin.restore([], { epochId: 'e', dryRun: true }), 'verifyOnly'],
    [() => db.admin.resolveConflict('id', true), 'type Boolean'],
    [async () => db.collection('c', { ...definition, index: {}, indexes: undefined }), 'indexes'],
    [
      async () => db.collection('c', { ...definition, indexes: { a: { by() {}, uniqe: true } } }),
      'unique',
    ],
    [async () => users.in(db), 'takes the tx'],
    [() => users.put(ann, { ttlMs: 1000 }), 'ttlMs'],
    [() => users.put({ ...ann, extra: new Map([[1, 2]]) }), 'Map', 'INVALID_DOCUMENT'],
    [() => db.transaction((tx) => users.in(tx).put(ann, guard)), 'conditions'],
    [() => users.reindex({ idempotencyKey: 'once' }), 'idempotencyKey'],
    [() => collect(users.find('mail', { equals: undefined })), 'equals is undefined'],
    [() => collect(users.find('mail', { equals: null })), 'equals is null'],
    [() => collect(users.find('mail', 'a')), 'type String'],
    [() => collect(users.find('mail', { from: 'a', to: 'b' })), 'below'],
    [() => collect(users.find(undefined)), 'no index'],
    [() => collect(users.scan({ id: 'ann' })), 'field id'],
    [() => collect(users.scan({ prefix: 'a' })), 'prefix'],
  ];

  for (const [call, cause, code] of calls) {
    expect(await failureOf(call()), String(call)).toMatchObject(refusal(cause, code));
  }

  expect(await keys()).toEqual(['a', 'b']);
});

test('a call is refused if the procedure would round an integer in its arguments', async () => {
  const { db } = await setUp();
  const { call } = callsThrough(sidecar);
  const echo = (args) => call('Store.Call', { procedure: 'echo', args });
  const exact =
    '["1234567890123456789","\\"1234567890123456789",9007199254740992,0.1234567890123456]';

  await db.admin.registerProcedure('echo', '(tx, args) => args');

  expect(await echo(exact)).toMatchObject({ result: exact });
  expect(await failureOf(echo('{"id":1234567890123456789}'))).toMatchObject({
    reason: 'INVALID_REQUEST',
    message: expect.stringContaining('1234567890123456789'),
  });
});

test('harmless extra fields keep working', async () => {
  const { db, users } = await setUp();
  const shared = { timeoutMs: 5000, consistency: 'strong', requestId: 'r', retries: 3 };
  const [item] = await collect(db.scan({ prefix: 'a', ...shared }));

  await db.commit([{ ...item, put: 'c' }], { conditions: [item], ...shared });
  await db.transaction((tx) => tx.get('a'), { readOnly: true, ...shared });
  await users.put(ann, shared);

  expect(String(await db.get('c', { idempotencyKey: 'k', ...shared }))).toBe('1');
  expect(await collect(users.find('mail', { equals: 'a', ...shared }))).toEqual([ann]);
  expect(await collect(users.find('mail', { equals: undefined, from: 'b' }))).toEqual([]);
});

test('every test of every condition is honoured, in transactions too', async () => {
  const { db, users, keys } = await setUp();
  const lock = await db.lock('report');
  const fenced = { conditions: [{ fence: lock.fence }] };
  const [{ version }] = await collect(db.scan({ prefix: 'a' }));
  const codeOf = async (call) => (await failureOf(call)).code;

  await db.transaction((tx) => tx.put('c', ''), fenced);

  for (const condition of [
    { key: 'a', version, value: 'other' },
    { key: 'a', exists: false, fence: lock.fence },
  ]) {
    const options = { conditions: [condition] };

    expect(await codeOf(db.put('d', '', options))).toBe('CONDITION_FAILED');
    expect(await codeOf(db.transaction(() => {}, options))).toBe('CONDITION_FAILED');
  }

  // A fence is no write, so it leaves the key unused.
  for (const run of [1, 2]) {
    expect(await db.transaction(() => run, { ...fenced, idempotencyKey: 'fenced' })).toBe(run);
  }

  await lock.release();

  expect(await codeOf(db.transaction((tx) => tx.put('d', ''), fenced))).toBe('FENCED');
  expect(await codeOf(users.put(ann, fenced))).toBe('FENCED');
  expect(await keys()).toEqual(['a', 'b', 'c']);
});

test("tx.expire applies after all of the transaction's writes", async () => {
  const { db, keys } = await setUp();
  const lease = await db.lease();

  await db.transaction((tx) => {
    tx.expire('a', { lease });
    tx.put('a', 'later');
  });
  await lease.revoke();

  expect(await keys()).toEqual(['b']);
});

test('a write to a collection that is not awaited still fails its transaction', async () => {
  const { db, users, keys } = await setUp();

  const failure = await failureOf(
    db.transaction((tx) => {
      users.in(tx).put(ann);
      users.in(tx).put({ id: 'bob', mail: ann.mail });
      users.in(tx).put({ id: 'cat', mail: 'c' });
    }),
  );

  expect(failure).toMatchObject({ code: 'NOT_UNIQUE' });
  expect(await keys()).toEqual(['a', 'b']);
});

test('a scan and a query read their arguments when they are made', async () => {
  const { db, users } = await setUp();
  const range = { prefix: Buffer.from('a') };
  const query = { equals: ['a'] };

  await users.put(ann);

  const [items, found] = [db.scan(range), users.find('mail', query)];

  range.prefix.write('b');
  query.equals[0] = 'b';

  expect((await collect(items)).map(({ key }) => String(key))).toEqual(['a']);
  expect(await collect(found)).toEqual([ann]);
});

import { expect, onTestFinished, test, vi } from 'vitest';
import { QuorateError } from './index.ts';
import { collect, failureOf, setUp } from './testing/setup.ts';

const tooMany = Array.from({ length: 10_001 }, () => ({ delete: 'k' }));

function transferred() {
  const bytes = new Uint8Array(8);

  structuredClone(bytes, { transfer: [bytes.buffer] });

  return bytes;
}

test.each([
  ['an empty key', 'INVALID_REQUEST', (db) => db.get('')],
  ['a long key', 'LIMIT_EXCEEDED', (db) => db.put('é'.repeat(513), '')],
  ['a large value', 'LIMIT_EXCEEDED', (db) => db.put('k', Buffer.alloc(2 ** 20 + 1))],
  ['a number for a value', 'INVALID_REQUEST', (db) => db.put('k', 1)],
  ['a value whose memory was transferred', 'INVALID_REQUEST', (db) => db.put('k', transferred())],
  [
    'a prefix whose memory was transferred',
    'INVALID_REQUEST',
    (db) => db.deleteRange({ prefix: transferred() }, { timeoutMs: 1000 }),
  ],
  ['a fractional delta', 'INVALID_REQUEST', (db) => db.add('k', 0.5)],
  ['a delta past 64 bits', 'INVALID_REQUEST', (db) => db.add('k', 2n ** 63n)],
  ['an empty topic', 'INVALID_REQUEST', (db) => db.publish('', 'message')],
  [
    'half a character in an idempotency key',
    'INVALID_REQUEST',
    (db) => db.put('k', '', { idempotencyKey: 'order-\ud83d', timeoutMs: 1000 }),
  ],
  [
    'half a character in a topic',
    'INVALID_REQUEST',
    (db) => db.publish('\udc00', '', { timeoutMs: 1000 }),
  ],
  ['too many writes', 'LIMIT_EXCEEDED', (db) => db.commit(tooMany)],
  ['an unknown write', 'INVALID_REQUEST', (db) => db.commit([{ set: 'k' }])],
  [
    'a condition with no test',
    'INVALID_REQUEST',
    (db) => db.commit([], { conditions: [{ key: 'k' }] }),
  ],
  ['a bare prefix to delete', 'INVALID_REQUEST', (db) => db.deleteRange('prefix/')],
  ['no bounds to delete', 'INVALID_REQUEST', (db) => db.deleteRange({ prefix: undefined })],
  ['a negative limit', 'INVALID_REQUEST', (db) => collect(db.scan({ limit: -1 }))],
  ['an unknown consistency', 'INVALID_REQUEST', (db) => db.get('k', { consistency: 'weak' })],
  ['an empty token', 'INVALID_TOKEN', (db) => db.get('k', { atLeast: '' })],
  ['an unknown start', 'INVALID_REQUEST', async (db) => db.subscribe('t', { from: 'first' })],
  ['a time limit of NaN', 'INVALID_REQUEST', (db) => db.get('k', { timeoutMs: Number.NaN })],
])('%s is refused as %s before anything is sent', async (_, code, call) => {
  const [db, sidecar] = await setUp();
  const failure = await failureOf(call(db));

  expect(failure).toBeInstanceOf(QuorateError);
  expect(failure.code).toBe(code);
  expect(sidecar.received).toEqual([]);
});

test('a change of members is retried after a refusal, but not after a lost reply', async () => {
  const [db, first, second] = await setUp(2);
  const failure = failureOf(db.admin.removeMember('a'));

  (await first.nextCall()).fail('NO_QUORUM');
  await second.nextCall();
  second.crash();

  expect(await failure).toMatchObject({ code: 'OUTCOME_UNKNOWN', cause: { code: 'UNREACHABLE' } });
});

const usersOf = (db) =>
  db.collection('users', {
    schema: { parse: Object },
    key: String,
    indexes: { age: { by: Number } },
  });

function* generator() {}

test.each([
  ['limit', (db) => collect(db.scan({ prefix: 'a' }, { limit: 1 }))],
  ['reverse', (db) => collect(db.scan({ prefix: 'a' }, { reverse: true }))],
  ['from', async (db) => db.watch({ prefix: 'a' }, { from: 'start' })],
  ['conditions', (db) => db.put('k', '', { ttlMs: 5000 }, { conditions: [{ fence: 1 }] })],
  ['idempotencyKey', (db) => db.add('k', 1, {}, { idempotencyKey: 'once' })],
  ['limit', (db) => db.transaction((tx) => tx.scan({}, { limit: 1 }))],
  ['limit', (db) => collect(usersOf(db).find('age', {}, { limit: 1 }))],
  ['limit', (db) => db.transaction((tx) => collect(usersOf(db).in(tx).scan({}, { limit: 1 })))],
  ['apply', (db) => db.admin.resolveConflict('id', {}, { apply: true })],
  ['maxAttempts', (db) => db.queue('q').revive('1', {}, { maxAttempts: 9 })],
  ['timeoutMs', (db) => db.close(undefined, { timeoutMs: 1 })],
  ['$gt', (db) => collect(usersOf(db).find('age', { $gt: 2 }))],
  ['$ne', (db) => db.deleteRange({ prefix: 'a', $ne: null })],
  ['jobId', (db) => db.enqueue('q', '', { jobId: 'a' })],
  ['priority', (db) => db.commit([{ enqueue: 'q', data: '', priority: 1 }])],
  ['priority', (db) => db.transaction((tx) => tx.enqueue('q', '', { priority: 1 }))],
  [
    'uniq',
    async (db) =>
      db.collection('c', {
        schema: { parse: Object },
        key: String,
        indexes: { a: { by: String, uniq: true } },
      }),
  ],
  ['function', (db) => db.lock('name', {}, () => {})],
  ['function', (db) => db.put('k', '', {}, () => {})],
  ['tentative', (db) => db.put('k', '', { tentative: true })],
  ['startAfter', (db) => db.enqueue('q', '', { startAfter: 5 })],
  ['retryLimit', (db) => db.enqueue('q', '', { retryLimit: 1 })],
  ['Error', (db) => db.call('p', { cause: new Error() })],
  ['ArrayBuffer', (db) => db.call('p', [new ArrayBuffer(1)])],
  [
    'index mail',
    (db) =>
      db
        .collection('c', {
          schema: { parse: Object },
          key: String,
          indexes: { mail: { by: () => null } },
        })
        .put({}),
  ],
  ['generator', (db) => db.transaction(generator)],
  ['generator', (db) => db.transaction(generator.bind(null), { readOnly: true })],
  ['generator', (db) => db.tentatively(async function* () {})],
  ['generator', async (db) => db.serve('method', generator)],
  ['generator', async (db) => db.follow('topic', { apply: generator })],
  ['generator', async (db) => db.follow('topic', { apply() {}, restore: generator })],
])('input that would be dropped is refused, naming %s (%#)', async (name, call) => {
  const [db, sidecar] = await setUp();

  expect(await failureOf(call(db))).toMatchObject({
    code: 'INVALID_REQUEST',
    message: expect.stringContaining(name),
  });
  expect(sidecar.received).toEqual([]);
});

test('extra arguments that hold no option are ignored', async () => {
  const [db, sidecar] = await setUp();
  const done = db.transaction((tx) => {
    ['a', 'b'].forEach(tx.delete, tx);
    tx.put('c', '', {}, { label: 'mine' });
  });
  const commit = await sidecar.next();

  commit.commit();
  await done;

  expect(commit.request.mutations).toHaveLength(3);
});

test.each([
  ['throws', () => null.field],
  ['rejects', async () => null.field],
])('a transaction that has committed returns, though its onCommit %s', async (_, onCommit) => {
  const [db, sidecar] = await setUp();
  const print = vi.spyOn(console, 'error').mockImplementation(() => {});

  onTestFinished(() => print.mockRestore());
  sidecar.script = (received) => received.commit();

  expect(await db.transaction((tx) => tx.put('k', '') ?? 'done', { onCommit })).toBe('done');
  await vi.waitFor(() => expect(print).toHaveBeenCalledWith(expect.any(TypeError)));
});

import { expect, test } from 'vitest';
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

/** The limits that the manual states, reached and passed, by a member under a cap on its memory. */

import { randomUUID } from 'node:crypto';
import { status } from '@grpc/grpc-js';
import { afterAll, afterEach, describe, expect, test } from 'vitest';
import { CallError, encodeRequest } from '../sidecar/api/testing/stock-client.ts';
import { limits, MiB } from '../sidecar/base/limits.ts';
import { defaultTuning } from '../sidecar/base/options.ts';
import { procedureLimits } from '../sidecar/base/sandbox.ts';
import { callsThrough } from './testing/calls.ts';
import { shareOne, startAll } from './testing/cluster.ts';
import { contentsOf, get, putOf } from './testing/data.ts';
import { capMemory, peakMiB } from './testing/memory-cap.ts';

const sidecar = capMemory(await shareOne(), afterAll);
const { call, commit, open, pipeline, reasonOf } = callsThrough(sidecar);
const bytes = (text) => Buffer.from(text);

afterEach(() => commit(putOf('alive', 'yes')));

function requestOf(total) {
  const build = (last) => ({
    mutations: [MiB, MiB, last].map((size, index) => putOf(`big/${index}`, Buffer.alloc(size))),
  });
  const overhead = encodeRequest('Store.Commit', build(MiB)).length - 3 * MiB;

  return build(total - 2 * MiB - overhead);
}

const times = (count, part) => Array(count).fill(part);
const text = (size) => 'x'.repeat(size);
const reads = async (parts) => ({ ...parts, snapshot: (await call('Store.Get')).snapshot });
const message = (topic, size) => ({ messages: [{ topic, data: Buffer.alloc(size) }] });
const write = (key, size) => ({ mutations: [putOf(key, Buffer.alloc(size))] });

const act = (...actions) => ({ actions });
const ask = (parts) => ({ method: 'method', wait: 'WAIT_NONE', ...parts });
const grant = async (lease) => {
  await call('Store.Commit', act({ grant: { lease, ttlMs: 600_000 } }));

  return lease;
};
const join = async (slot, value) => {
  const lease = await grant(randomUUID());

  return act({ join: { slot: { name: lease, lease, ...slot }, value } });
};
const register = async (name, source) => {
  await call('Admin.RegisterProcedure', { name, source });

  return name;
};

test.each([
  ['a key', 'Store.Commit', limits.maxKeyBytes, (size) => write('k'.repeat(size), 0)],
  ['a value', 'Store.Commit', limits.maxValueBytes, (size) => write('value', size)],
  ['a request', 'Store.Commit', limits.maxRequestBytes, requestOf],
  ['a message', 'Group.Publish', limits.maxValueBytes, (size) => message('topic', size)],
  ['a topic', 'Group.Publish', limits.maxTopicBytes, (size) => message('t'.repeat(size), 0)],
  ['a Get', 'Store.Get', limits.maxOperations, (size) => ({ keys: times(size, bytes('k')) })],
  [
    'a transaction',
    'Store.Commit',
    limits.maxOperations,
    (size) => ({ mutations: times(size, putOf('k', '')) }),
  ],
  [
    'the keys read',
    'Store.Commit',
    limits.maxReadKeys,
    (size) => reads({ readKeys: times(size, bytes('k')) }),
  ],
  [
    'the ranges read',
    'Store.Commit',
    limits.maxReadRanges,
    (size) => reads({ readRanges: times(size, {}) }),
  ],
  [
    'a prefix',
    'Store.Commit',
    limits.maxKeyBytes,
    (size) => ({ mutations: [{ deleteRange: { prefix: Buffer.alloc(size) } }] }),
  ],
  [
    'a client id',
    'Store.Commit',
    limits.maxClientIdBytes,
    async (size) => ({
      ...write('key', 0),
      requestId: { client: 'c'.repeat(size), sequence: 1, seen: (await reads()).snapshot },
    }),
  ],
  [
    'an idempotency key',
    'Store.Commit',
    limits.maxIdempotencyKeyBytes,
    (size) => ({ ...write('key', 0), idempotencyKey: 'i'.repeat(size) }),
  ],
  [
    'a lease',
    'Store.Commit',
    limits.maxClientIdBytes,
    (size) => act({ grant: { lease: text(size), ttlMs: 1000 } }),
  ],
  ['the life of a lease', 'Coordination.GrantLease', limits.maxDurationMs, (ttlMs) => ({ ttlMs })],
  ["a lock's name", 'Store.Commit', limits.maxTopicBytes, (size) => join({ name: text(size) })],
  [
    'a contender',
    'Store.Commit',
    limits.maxClientIdBytes,
    (size) => join({ contender: text(size) }),
  ],
  ["a lock's value", 'Store.Commit', limits.maxNoteBytes, (size) => join({}, Buffer.alloc(size))],
  [
    "a queue's name",
    'Store.Commit',
    limits.maxTopicBytes,
    (size) => act({ enqueue: { queue: text(size) } }),
  ],
  [
    'a task',
    'Store.Commit',
    limits.maxValueBytes,
    (size) => act({ enqueue: { queue: 'queue', data: Buffer.alloc(size) } }),
  ],
  [
    "a task's delay",
    'Store.Commit',
    limits.maxDurationMs,
    (delayMs) => act({ enqueue: { queue: 'queue', delayMs } }),
  ],
  [
    'the actions',
    'Store.Commit',
    limits.maxActions,
    (size) => act(...times(size, { enqueue: { queue: 'q' } })),
  ],
  ['a question', 'Group.Ask', limits.maxValueBytes, (size) => ask({ data: Buffer.alloc(size) })],
  ["a method's name", 'Group.Ask', limits.maxTopicBytes, (size) => ask({ method: text(size) })],
  [
    'the members asked',
    'Group.Ask',
    limits.maxMembers,
    (size) => ask({ members: times(size, 'a') }),
  ],
  ['the wait for answers', 'Group.Ask', limits.maxCallWaitMs, (timeoutMs) => ask({ timeoutMs })],
  [
    "a procedure's source",
    'Admin.RegisterProcedure',
    limits.maxSourceBytes,
    (size) => ({ name: 'long', source: '() => 1'.padEnd(size) }),
  ],
  [
    'the arguments',
    'Store.Call',
    limits.maxValueBytes,
    async (size) => ({ procedure: await register('one', '() => 1'), args: `"${text(size - 2)}"` }),
  ],
  [
    'the wait of a call',
    'Store.Call',
    limits.maxCallWaitMs,
    async (maxWaitMs) => ({ procedure: await register('one', '() => 1'), maxWaitMs }),
  ],
])(
  '%s may reach its limit, and not pass it by little or much',
  async (_what, method, limit, build) => {
    const refusal = { code: status.INVALID_ARGUMENT, reason: 'LIMIT_EXCEEDED' };

    await call(method, await build(limit));
    await expect(call(method, await build(limit + 1))).rejects.toMatchObject({
      ...refusal,
      message: expect.stringContaining(`limit is ${limit}`),
    });
    // Five of the largest are as much as gRPC will take.
    await expect(call(method, await build(limit * (limit < MiB ? 30 : 5)))).rejects.toMatchObject(
      refusal,
    );
  },
);

test('a request of 256 MiB is refused unread', async () => {
  await expect(call('Store.Commit', Buffer.alloc(256 * MiB))).rejects.toMatchObject({
    code: status.RESOURCE_EXHAUSTED,
    message: expect.stringContaining('larger than max'),
  });
});

test('a request may reach all of its counts at once, in a pipeline too', async () => {
  const key = bytes('all');
  const request = await reads({
    readKeys: times(limits.maxReadKeys, bytes('k')),
    readRanges: times(limits.maxReadRanges, {
      start: bytes('k'),
      end: bytes('l'),
      prefix: bytes('k'),
    }),
    mutations: times(limits.maxOperations, { add: { key, delta: 1, minimum: 0, maximum: 1e9 } }),
  });
  const { results } = await pipeline({ operations: times(2, { commit: request }) });

  expect(results.map((result) => result.commit.sums.at(-1))).toEqual(['10000', '20000']);
});

test('a request of a million empty parts is refused before it has been decoded', async () => {
  const emptyRanges = Buffer.alloc(2 * MiB, Buffer.from([26, 0]));

  await expect(call('Store.Commit', emptyRanges)).rejects.toMatchObject({
    reason: 'LIMIT_EXCEEDED',
    message: expect.stringContaining('too many parts'),
  });
});

test('a range delete past its limit deletes nothing, and one at its limit all', async () => {
  const { maxOperations, maxRangeDeleteKeys } = limits;
  const deleteAll = { deleteRange: { prefix: bytes('many/') } };

  for (let first = 0; first < maxRangeDeleteKeys; first += maxOperations) {
    const mutations = times(maxOperations).map((_, index) => putOf(`many/${first + index}`, ''));

    await call('Store.Commit', { mutations });
  }

  await commit(putOf('many/extra', ''));
  await expect(commit(deleteAll)).rejects.toMatchObject({ reason: 'LIMIT_EXCEEDED' });
  expect(await get(sidecar, 'many/0')).toBe('');

  await commit({ delete: bytes('many/extra') });
  await commit(deleteAll);
  expect(await contentsOf(sidecar)).not.toHaveProperty('many/0');
});

test('a reply past its limit is refused, while a scan of the same keys pages', async () => {
  const keys = [0, 1, 2, 3].map((index) => bytes(`page/${index}`));

  for (const key of keys) {
    await commit(putOf(key, Buffer.alloc(MiB)));
  }

  const scan = open('Store.Scan', { range: { prefix: bytes('page/') } });

  expect(await reasonOf('Store.Get', { keys })).toBe('LIMIT_EXCEEDED');
  expect(await scan.ended).toBeUndefined();
  expect(scan.responses.flatMap(({ items }) => items.map(({ key }) => key))).toEqual(keys);
});

test('a pipeline frame past its limit ends the stream', async () => {
  const { failure } = await pipeline({ operations: [{ commit: requestOf(3 * MiB) }] });

  expect(failure).toMatchObject({ code: status.INVALID_ARGUMENT, reason: 'LIMIT_EXCEEDED' });
});

/** Tries twice the limit, some at a time, and counts the outcomes. */
async function fill(limit, attempt) {
  const outcomes = {};

  for (let first = 0; first < 2 * limit; first += 100) {
    const indexes = times(Math.min(100, 2 * limit - first)).map((_, index) => first + index);

    for (const reason of await Promise.all(indexes.map(attempt))) {
      outcomes[reason ?? 'OK'] = (outcomes[reason ?? 'OK'] ?? 0) + 1;
    }
  }

  return outcomes;
}

const full = (limit, reason) => ({ OK: limit, [reason]: limit });

test('a lease fills up', async () => {
  const lease = await grant('holder');

  const hold = (index) =>
    reasonOf('Store.Commit', {
      ...write(`held/${index}`, 0),
      ...act({ expire: { key: bytes(`held/${index}`), lease } }),
    });

  expect(await fill(limits.maxHoldings, hold)).toEqual(full(limits.maxHoldings, 'LIMIT_EXCEEDED'));
});

test('a lock fills up', async () => {
  const contend = async () => reasonOf('Store.Commit', await join({ name: 'popular' }));

  expect(await fill(limits.maxContenders, contend)).toEqual(
    full(limits.maxContenders, 'LIMIT_EXCEEDED'),
  );
});

test('a member fills up with watches and subscriptions', async () => {
  const { maxFeeds } = defaultTuning;

  const begin = (index) =>
    new Promise((settle) => {
      const stream =
        index % 2 === 0
          ? sidecar.client.stream('Group.Subscribe', { topic: 'quiet' })
          : sidecar.client.stream('Store.Watch', { range: { prefix: bytes('quiet/') } });

      stream.once('data', () => settle(undefined));
      stream.on('error', (error) => settle(new CallError(error).reason));
    });

  expect(await fill(maxFeeds, begin)).toEqual(full(maxFeeds, 'OVERLOADED'));
});

describe('a procedure', () => {
  const { maxResultBytes, maxMemoryBytes } = procedureLimits;

  test.each([
    ['steps', 'for (let turn = 0; turn < size; turn++);', 100_000, 1e15],
    ['depth', 'const dive = (left) => left && 1 + dive(left - 1); dive(size);', 200, 1e9],
    ['memory', 'new Uint8Array(size);', 0.75 * maxMemoryBytes, 2000 * MiB],
    ['result', "return 'x'.repeat(size);", maxResultBytes - 2, 4 * MiB],
    ['value', "tx.put('value', new Uint8Array(size));", limits.maxValueBytes, 6 * MiB],
    ['writes', "for (; size > 0; size--) tx.delete('key');", limits.maxOperations, 1e9],
    ['scans', "for (; size > 0; size--) [...tx.scan({ prefix: 'none' })];", 500, 1e9],
  ])(
    'may come near its limit on %s, and fails alone far past it',
    async (name, body, near, far) => {
      const procedure = await register(name, `(tx, size) => { ${body} }`);

      await call('Store.Call', { procedure, args: `${near}` });
      expect(await reasonOf('Store.Call', { procedure, args: `${far}` })).toBe('PROCEDURE_FAILED');
    },
  );

  test('is refused by a group that is full of them', async () => {
    const room = limits.maxProcedures - (await sidecar.status()).procedures.length;
    const add = (index) =>
      reasonOf('Admin.RegisterProcedure', { name: `p${index}`, source: '() => 1' });

    expect(await fill(room, add)).toEqual(full(room, 'LIMIT_EXCEEDED'));
  });
});

// Last, so that the log holds whatever the tests above got into it.
test('the member replays its log after all of this, and has lost nothing', async () => {
  const before = await contentsOf(sidecar);

  console.log(`Limits: at most ${peakMiB(sidecar)} MiB`);
  await sidecar.kill();
  await startAll([sidecar]);

  expect(await contentsOf(sidecar)).toEqual(before);
});

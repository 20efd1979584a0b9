import { once } from 'node:events';
import { connect } from 'node:http2';
import { gzipSync } from 'node:zlib';
import { status } from '@grpc/grpc-js';
import { afterEach, describe, expect, onTestFinished, test } from 'vitest';
import { encodeRequest } from '../sidecar/api/testing/stock-client.ts';
import { limits, MiB } from '../sidecar/base/limits.ts';
import { callsThrough } from './testing/calls.ts';
import { shareOne, startAll } from './testing/cluster.ts';
import { addOf, contentsOf, get, put, putOf } from './testing/data.ts';

const sidecar = await shareOne();
const { call, commit, open, pipeline, reasonOf } = callsThrough(sidecar);
const bytes = (text) => Buffer.from(text);

afterEach(() => commit(putOf('alive', 'yes')));

describe('limits', () => {
  function requestOf(total) {
    const build = (last) => ({
      mutations: [MiB, MiB, last].map((size, index) => putOf(`big/${index}`, Buffer.alloc(size))),
    });
    const overhead = encodeRequest('Store.Commit', build(MiB)).length - 3 * MiB;

    return build(total - 2 * MiB - overhead);
  }

  const times = (count, part) => Array(count).fill(part);
  const reads = async (parts) => ({ ...parts, snapshot: (await call('Store.Get')).snapshot });
  const message = (topic, size) => ({ messages: [{ topic, data: Buffer.alloc(size) }] });
  const write = (key, size) => ({ mutations: [putOf(key, Buffer.alloc(size))] });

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
  ])('%s may reach its limit and not pass it', async (_what, method, limit, build) => {
    await call(method, await build(limit));
    await expect(call(method, await build(limit + 1))).rejects.toMatchObject({
      code: status.INVALID_ARGUMENT,
      reason: 'LIMIT_EXCEEDED',
      message: expect.stringContaining(`limit is ${limit}`),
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
});

describe('bad requests', () => {
  const tooLarge = { client: 'c', sequence: '9007199254740993' };

  test.each([
    ['Store.Get', 'an unknown consistency', { options: { consistency: 7 } }],
    ['Store.Commit', 'an empty mutation', { mutations: [{}] }],
    ['Store.Commit', 'a condition with no test', { conditions: [{ key: bytes('k') }] }],
    ['Store.Commit', 'reads with no snapshot', { readKeys: [bytes('k')] }],
    ['Store.Commit', 'a huge sequence', { mutations: [putOf('k', '')], requestId: tooLarge }],
    ['Group.Publish', 'no messages', {}],
    ['Group.Subscribe', 'a topic that is not UTF-8', Buffer.from([10, 1, 0xff])],
    ['Admin.SetMemberRole', 'an unknown role', { member: 'a', role: 9 }],
  ])('%s refuses %s', async (method, _what, request) => {
    expect(await reasonOf(method, request)).toBe('INVALID_REQUEST');
  });

  test.each([
    ['of nonsense', 'INVALID_TOKEN', () => 'nonsense'],
    ['with a zero byte after it', 'INVALID_TOKEN', (real) => `${real}\x00`],
    ['of 100 kB', 'INVALID_TOKEN', () => 'é'.repeat(50_000)],
    ['of another group', 'WRONG_EPOCH', (real) => real.replace(/[0-9a-f]{16}/, '0'.repeat(16))],
  ])('a token %s is refused everywhere', async (_what, reason, spoil) => {
    const token = spoil((await call('Store.Get')).snapshot);
    const requestId = { client: 'c', sequence: 1, seen: token };
    const reasons = await Promise.all([
      reasonOf('Store.Get', { options: { snapshot: token } }),
      reasonOf('Store.Get', { options: { atLeast: token } }),
      reasonOf('Store.Scan', { options: { snapshot: token } }),
      reasonOf('Store.Commit', { snapshot: token, readKeys: [bytes('k')] }),
      reasonOf('Store.Commit', { conditions: [{ key: bytes('k'), version: token }] }),
      reasonOf('Store.Commit', { mutations: [putOf('k', '')], requestId }),
      reasonOf('Store.Watch', { after: token }),
      reasonOf('Group.Subscribe', { topic: 'topic', after: token }),
    ]);

    expect(reasons).toEqual(reasons.map(() => reason));
  });

  test('bytes that are no message are refused by every method', async () => {
    const cutShort = Buffer.from([10, 200, 1]);
    const methods = [
      ...['Get', 'Scan', 'Commit', 'Watch'].map((name) => `Store.${name}`),
      ...['Publish', 'Subscribe'].map((name) => `Group.${name}`),
      ...['TransferLeadership', 'SetMemberRole', 'RemoveMember'].map((name) => `Admin.${name}`),
    ];

    for (const method of methods) {
      expect(await reasonOf(method, cutShort), method).toBe('INVALID_REQUEST');
    }

    expect((await pipeline(cutShort)).failure).toMatchObject({ reason: 'INVALID_REQUEST' });
  });

  test('no change to one byte of a frame harms the member', async () => {
    const { snapshot } = await call('Store.Get', {});
    const range = { start: bytes('fuzz/a'), end: bytes('fuzz/b'), prefix: bytes('fuzz/') };
    const request = {
      snapshot,
      readRanges: [range],
      conditions: [{ key: bytes('fuzz/a'), exists: false }],
      mutations: [putOf('fuzz/c', 'v'), addOf('fuzz/d', 1)],
      messages: [{ topic: 'fuzz', data: bytes('m') }],
      requestId: { client: 'fuzz', sequence: 1, seen: snapshot },
    };
    const frame = encodeRequest('Store.Pipeline', { operations: [{ id: 1, commit: request }] });

    for (const mask of [0x01, 0x08, 0x80]) {
      const changed = [...frame].map((byte, at) =>
        Buffer.from(frame).fill(byte ^ mask, at, at + 1),
      );

      for (const { failure } of await Promise.all(changed.map((bad) => pipeline(bad)))) {
        expect([undefined, 'INVALID_REQUEST']).toContain(failure?.reason);
        expect([undefined, status.INVALID_ARGUMENT]).toContain(failure?.code);
      }
    }
  });

  test('an unknown member is not found', async () => {
    expect(await reasonOf('Admin.RemoveMember', { member: 'nobody' })).toBe('NO_SUCH_MEMBER');
  });
});

describe('bad gRPC frames', () => {
  const request = encodeRequest('Store.Commit', { mutations: [putOf('framed', 'value')] });

  function frame(body, { isCompressed = false, length = body.length } = {}) {
    const header = Buffer.from([Number(isCompressed), 0, 0, 0, 0]);

    header.writeUInt32BE(length, 1);

    return Buffer.concat([header, body]);
  }

  /** Sends the bytes as they are, below gRPC, and gives the code and message that come back. */
  async function send(method, body, headers = {}) {
    const session = connect(`http://${sidecar.flags.listen}`);
    const stream = session.request({
      ':method': 'POST',
      ':path': `/quorate.v1.Store/${method}`,
      'content-type': 'application/grpc',
      te: 'trailers',
      ...headers,
    });
    const answer = {};

    onTestFinished(() => session.destroy());
    stream.on('response', (fields) => Object.assign(answer, fields));
    stream.on('trailers', (fields) => Object.assign(answer, fields));
    await once(stream.end(body).resume(), 'end');

    return { code: Number(answer['grpc-status']), cause: decodeURI(answer['grpc-message']) };
  }

  const gzip = { 'grpc-encoding': 'gzip' };
  const compressed = (body) => frame(body, { isCompressed: true });

  describe.each(['Commit', 'Pipeline'])('%s', (method) => {
    test.each([
      ['a length of gigabytes', frame(request, { length: 2 ** 32 - 1 }), {}, /larger than max/],
      ['an unknown compression', compressed(request), { 'grpc-encoding': 'zip' }, /"zip"/],
      ['gzip that is not', compressed(request), gzip, /compress/i],
      ['gzip that swells', compressed(gzipSync(Buffer.alloc(32 * MiB))), gzip, /larger than/],
    ])('names %s', async (_what, body, headers, cause) => {
      const answer = await send(method, body, headers);

      expect(answer.code).toBeGreaterThan(status.OK);
      expect(answer.cause).toMatch(cause);
    });
  });

  test('a frame that is cut short commits nothing, and the whole of it does', async () => {
    expect((await send('Commit', frame(request).subarray(0, -1))).code).toBeGreaterThan(status.OK);
    expect(await get(sidecar, 'framed')).toBeUndefined();

    expect(await send('Commit', frame(request))).toMatchObject({ code: status.OK });
    expect(await get(sidecar, 'framed')).toBe('value');
  });
});

// Last, so that the log holds whatever the tests above got into it.
test('a member replays its log after all of this, and has lost nothing', async () => {
  await put(sidecar, 'last', 'word');

  const before = await contentsOf(sidecar);

  await sidecar.kill();
  await startAll([sidecar]);

  expect(await contentsOf(sidecar)).toEqual(before);
  expect(sidecar.log).not.toMatch(/^\s+at /m);
});

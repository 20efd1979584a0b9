import { once } from 'node:events';
import { connect } from 'node:http2';
import { gzipSync } from 'node:zlib';
import { status } from '@grpc/grpc-js';
import { afterEach, describe, expect, onTestFinished, test } from 'vitest';
import { encodeRequest } from '../sidecar/api/testing/stock-client.ts';
import { MiB } from '../sidecar/base/limits.ts';
import { callsThrough } from './testing/calls.ts';
import { shareOne, startAll } from './testing/cluster.ts';
import { addOf, contentsOf, get, put, putOf } from './testing/data.ts';

const sidecar = await shareOne();
const { call, commit, pipeline, reasonOf } = callsThrough(sidecar);
const bytes = (text) => Buffer.from(text);

afterEach(() => commit(putOf('alive', 'yes')));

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

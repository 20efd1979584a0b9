import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, constants } from 'node:http2';
import { status } from '@grpc/grpc-js';
import { expect, onTestFinished, test, vi } from 'vitest';
import { eventually } from '../../../platform/testing/setup.ts';
import { Failure } from '../../base/failure.ts';
import { KiB } from '../../base/limits.ts';
import { serve } from '../testing/serve.ts';
import { stallOn } from '../testing/stalled-call.ts';
import { listen, stopReading } from '../testing/stock-client.ts';
import { windowBytes } from './flow-control.ts';

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');

test('a caller may send a whole window before it has to wait', async () => {
  const session = connect(`http://${(await serve({})).address}`);

  onTestFinished(() => session.destroy());

  await vi.waitFor(() => {
    expect(session.remoteSettings.initialWindowSize).toBe(windowBytes);
    expect(session.state.remoteWindowSize).toBe(windowBytes);
  }, 10_000);
});

test('each reason has the code that errors.proto and the manual give it', async () => {
  const proto = read('../../../proto/quorate/v1/errors.proto');
  const promised = [...proto.matchAll(/\/\/ ([A-Z_]+): .*\n(?:\s*\/\/.*\n)*\s*REASON_(\w+)/g)];
  const { client } = await serve({
    commit: (request, reply) => reply(new Failure(request.idempotencyKey, 'because', '\x00\xff')),
  });

  expect(promised).toHaveLength(proto.match(/^\s*REASON_/gm).length - 1);

  for (const [, code, reason] of promised) {
    expect(read('../../../docs/reference/api.md')).toContain(`| \`${reason}\` | \`${code}\` |`);
    await expect(client.call('Store.Commit', { idempotencyKey: reason })).rejects.toMatchObject({
      code: status[code],
      reason,
      message: 'because',
      key: Buffer.from([0, 255]),
    });
  }
});

test('a failure with any message and key still reaches its caller', async () => {
  const failure = new Failure('LIMIT_EXCEEDED', `\ud800${'é'.repeat(1e5)}`, 'k'.repeat(1e5));
  const { client } = await serve({ commit: (_request, reply) => reply(failure) });

  await expect(client.call('Store.Commit')).rejects.toMatchObject({ reason: 'LIMIT_EXCEEDED' });
});

test('what the core throws ends the process, and is not swallowed by gRPC', async () => {
  const broken = new Error('broken invariant');
  const breakDown = () => {
    throw broken;
  };
  const { client, crashes } = await serve({ commit: breakDown, watch: breakDown });

  client.call('Store.Commit').catch(() => {});
  client.stream('Store.Watch');

  await eventually(() => expect(crashes).toEqual([broken, broken]));
});

test('a scan that is not read stops fetching pages, and is closed', async () => {
  const item = { key: 'key', value: Buffer.alloc(512 * KiB), version: 'version' };
  const scan = { next: vi.fn(() => ({ items: [item], snapshot: '', more: true })), close: vi.fn() };
  const { client } = await serve({ scan: (_request, reply) => reply(scan) }, { slowReaderMs: 200 });
  const stream = stopReading(client.stream('Store.Scan'));

  await eventually(() => expect(scan.close).toHaveBeenCalled());
  expect(scan.next.mock.calls.length).toBeLessThan(60);
  expect(await listen(stream).ended).toMatchObject({ reason: 'READER_TOO_SLOW' });
});

test.each(['before', 'after'])(
  'a feed is closed if its caller leaves %s it opens',
  async (when) => {
    const feed = { token: () => 'token', next: () => [], close: vi.fn() };
    const replies = [];
    const { client } = await serve({
      watch: (_range, _after, _wake, reply) => replies.push(reply),
    });
    const stream = client.stream('Store.Watch');
    const output = listen(stream);

    await eventually(() => expect(replies).toHaveLength(1));

    if (when === 'after') {
      replies[0](feed);
      await eventually(() => expect(output.responses).toHaveLength(1));
    }

    stream.cancel();

    if (when === 'before') {
      await output.ended;
      await client.call('Health.Check', { service: 'other' }).catch(() => {});
      replies[0](feed);
    }

    await eventually(() => expect(feed.close).toHaveBeenCalled());
  },
);

test('a watch reports progress on its own, and not for every wake-up', async () => {
  let position = 0;
  let wakeUp = () => {};

  const progress = { progressMs: 1000, takeProgressDue: () => false };
  const feed = { ...progress, token: () => `${position}`, next: () => [], close() {} };
  const { api, client } = await serve({
    watch(_range, _after, wake, reply) {
      wakeUp = wake;
      reply(feed);
    },
  });
  const output = listen(client.stream('Store.Watch'));

  await eventually(() => expect(output.responses).toEqual([{ changes: [], token: '0' }]));

  for (position = 1; position < 1000; position += 1) {
    wakeUp();
    await new Promise(setImmediate);
  }

  await eventually(() => expect(output.responses.at(-1).token).toBe('1000'));
  expect(output.responses.length).toBeLessThan(50);

  api.beginStopping();
  expect(await output.ended).toMatchObject({ reason: 'NOT_READY', resumeToken: '1000' });
});

test('open streams are bounded, and one that ends makes room', async () => {
  const { client } = await serve({}, { bounds: { maxStreams: 1 } });
  const ping = (stream) => {
    stream.write({});

    return listen(stream);
  };
  const first = client.duplex('Store.Pipeline');
  const { responses, ended } = ping(first);

  await eventually(() => expect(responses).toHaveLength(1));
  expect(await ping(client.duplex('Store.Pipeline')).ended).toMatchObject({ reason: 'OVERLOADED' });

  first.end();
  await ended;

  const next = ping(client.duplex('Store.Pipeline'));

  await eventually(() => expect(next.responses).toHaveLength(1));
});

test('large answers to many Gets are not all held at once', async () => {
  const item = { key: 'key', value: Buffer.alloc(100_000), version: 'version' };
  const answer = { items: [item], snapshot: 'snapshot' };
  const replies = [];
  const { client } = await serve(
    { get: (_keys, _options, reply) => replies.push(reply) },
    { bounds: { maxUnsentReadBytes: 150_000 } },
  );

  const burst = async () => {
    const outcomes = Array.from({ length: 4 }, () =>
      client.call('Store.Get', { keys: [Buffer.from('key')] }).then(
        () => 'answered',
        ({ reason }) => reason,
      ),
    );

    await eventually(() => expect(replies).toHaveLength(4));

    for (const reply of replies.splice(0)) {
      reply(answer);
    }

    return (await Promise.all(outcomes)).sort();
  };

  const expected = ['OVERLOADED', 'OVERLOADED', 'answered', 'answered'];

  expect(await burst()).toEqual(expected);
  // Responses that have been delivered no longer count against the bound.
  await eventually(async () => expect(await burst()).toEqual(expected));
});

test.each([
  [true, 'OVERLOADED'],
  [false, 'OUTCOME_UNKNOWN'],
])('a call with readOnly %s whose result cannot be held is told %s', async (readOnly, reason) => {
  const replies = [];
  const { client } = await serve(
    { call: (_request, _timeMs, reply) => replies.push(reply) },
    { bounds: { maxUnsentReadBytes: 50_000 } },
  );
  const outcomes = [1, 2].map(() =>
    client.call('Store.Call', { procedure: 'big', readOnly }).then(
      () => 'answered',
      (error) => error.reason,
    ),
  );

  await eventually(() => expect(replies).toHaveLength(2));

  for (const reply of replies) {
    reply({ token: 'token', result: '1'.repeat(100_000), replayed: false });
  }

  expect((await Promise.all(outcomes)).sort()).toEqual([reason, 'answered']);
});

test('closing waits for the last answer to be delivered', async () => {
  const held = [];
  const { api, client } = await serve({ recover: (_, reply) => held.push(reply) });
  const answer = client.call('Admin.Recover');
  const closed = vi.fn();

  await vi.waitFor(() => expect(held).toHaveLength(1), 10_000);

  const closing = api.close().then(closed);

  await new Promise(setImmediate);
  await new Promise(setImmediate);
  expect(closed).not.toHaveBeenCalled();

  held[0](2);
  expect(await answer).toMatchObject({ epoch: 2 });
  await closing;
});

test('streams that are not read share one bound, and are reset to make room for one that is', async () => {
  const item = { key: 'key', value: Buffer.alloc(256 * KiB), version: 'version' };
  const open = new Set();
  let mostOpen = 0;

  function scan({ limit }, reply) {
    const pages = {
      next() {
        mostOpen = Math.max(mostOpen, open.add(pages).size);

        return { items: [item], snapshot: '', more: limit === 0 };
      },
      close: () => open.delete(pages),
    };

    reply(pages);
  }

  const { address, client } = await serve(
    { scan },
    { slowReaderMs: 200, bounds: { maxUnsentBytes: 500 * KiB } },
  );
  const stall = stallOn(address);
  const stalled = Array.from({ length: 10 }, () => stall('Store.Scan', {}));

  await Promise.all(stalled.map(({ begun }) => begun));
  await eventually(() => expect(stalled[0].resetCode()).toBe(constants.NGHTTP2_ENHANCE_YOUR_CALM));

  const { responses, ended } = listen(client.stream('Store.Scan', { limit: 1 }));

  await ended;
  expect(responses).toHaveLength(1);
  // Two scans fit within the bound, and two more may be closing.
  expect(mostOpen).toBeLessThanOrEqual(4);
});

test('large requests share one bound, small ones are exempt, and a refused one has no effect', async () => {
  const replies = [];
  const { client } = await serve(
    { commit: (_request, reply) => replies.push(reply) },
    { bounds: { maxHeldRequestBytes: 150 * KiB } },
  );
  const done = { token: 'token', sums: [], replayed: false };
  const commit = (bytes) =>
    client.call('Store.Commit', { messages: [{ topic: 'topic', data: Buffer.alloc(bytes) }] });

  const held = [commit(149 * KiB)];

  await eventually(() => expect(replies).toHaveLength(1));
  await expect(commit(20 * KiB)).rejects.toMatchObject({ reason: 'OVERLOADED' });

  held.push(commit(10 * KiB));
  await eventually(() => expect(replies).toHaveLength(2));

  for (const reply of replies) {
    reply(done);
  }

  await Promise.all(held);

  // Requests that have been answered no longer count against the bound.
  replies.push = (reply) => reply(done);
  await eventually(() => commit(149 * KiB));
  expect(replies).toHaveLength(2);
});

test('a pipeline that keeps up may send any amount, and one frame past the bound ends it', async () => {
  const { client } = await serve(
    { commit: (_request, reply) => reply({ token: 'token', sums: [], replayed: false }) },
    { bounds: { maxHeldRequestBytes: 150 * KiB } },
  );
  const stream = client.duplex('Store.Pipeline');
  const { responses, ended } = listen(stream);
  const send = (bytes) => {
    const messages = [{ topic: 'topic', data: Buffer.alloc(bytes) }];

    stream.write({ operations: [{ id: 1, commit: { messages } }] });
  };

  for (let count = 1; count <= 5; count += 1) {
    send(100 * KiB);
    await eventually(() => expect(responses).toHaveLength(count));
  }

  send(151 * KiB);
  expect(await ended).toMatchObject({ reason: 'OVERLOADED' });
  expect(responses).toHaveLength(5);
});

test('a refused pipeline that has sent far ahead still gets the results of operations that started', async () => {
  const replies = [];
  const { client } = await serve(
    { commit: (_request, reply) => replies.push(reply) },
    { bounds: { maxHeldRequestBytes: 150 * KiB } },
  );
  const begin = async () => {
    const stream = client.duplex('Store.Pipeline');
    const output = listen(stream);
    const begun = replies.length;
    const send = (bytes) => {
      const messages = [{ topic: 'topic', data: Buffer.alloc(bytes) }];

      return new Promise((sent) =>
        stream.write({ operations: [{ id: 1, commit: { messages } }] }, sent),
      );
    };

    send(1);
    await eventually(() => expect(replies).toHaveLength(begun + 1));

    return { ...output, send };
  };
  const [first, second] = [await begin(), await begin()];

  await Promise.all(Array.from({ length: 10 }, () => first.send(1024 * KiB)));

  // The first stream has now used up the budget for refused calls, so the second is reset.
  second.send(1024 * KiB);
  expect(await second.ended).toMatchObject({ code: status.RESOURCE_EXHAUSTED, reason: undefined });

  replies[0]({ token: 'token', sums: [], replayed: false });
  expect(await first.ended).toMatchObject({ reason: 'OVERLOADED' });
  expect(first.responses).toMatchObject([{ results: [{ id: 1, commit: { token: 'token' } }] }]);
  expect(replies).toHaveLength(2);
});

test('an app may cancel thousands of streams at once, and keeps its connection', async () => {
  const feed = { token: () => 'token', next: () => [], close: vi.fn() };
  const { client } = await serve({ watch: (_range, _after, _wake, reply) => reply(feed) });
  const streams = Array.from({ length: 2001 }, () => client.stream('Store.Watch'));

  await Promise.all(streams.map((stream) => once(stream, 'data')));

  for (const stream of streams.slice(1)) {
    stream.on('error', () => {}).cancel();
  }

  await eventually(() => expect(feed.close.mock.calls.length).toBeGreaterThanOrEqual(2000));
  await client.call('Health.Check', { service: 'other' }).catch(() => {});
  expect(feed.close).toHaveBeenCalledTimes(2000);
});

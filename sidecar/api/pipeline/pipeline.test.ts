import { expect, onTestFinished, test, vi } from 'vitest';
import { eventually } from '../../../platform/testing/setup.ts';
import { Failure } from '../../base/failure.ts';
import { limits, MiB } from '../../base/limits.ts';
import { serve } from '../testing/serve.ts';
import { encodeRequest, listen, stopReading } from '../testing/stock-client.ts';
import { maxInFlightBytes } from './pipeline.ts';

const committed = { token: 'committed', sums: [], replayed: false };
const key = Buffer.from('key');

const get = (id, options) => ({ id, get: { keys: [key], options } });
const put = (id, value = key) => ({ id, commit: { mutations: [{ put: { key, value } }] } });
const range = (count) => Array.from({ length: count }, (_, index) => index);
const resultsOf = ({ responses }) => responses.flatMap(({ results }) => results);
const outcomesOf = (output) => resultsOf(output).map(({ id, failure }) => [id, failure?.reason]);

/** Makes many round trips on another stream, so that the stream under test has gone idle. */
async function settle(client) {
  const probe = client.duplex('Store.Pipeline');
  const replies = probe[Symbol.asyncIterator]();

  for (const _ of range(100)) {
    probe.write({});
    await replies.next();
  }
}

test('the results of one event share a frame, and an empty frame does not wait for them', async () => {
  const replies = [];
  const { client } = await serve({ commit: (_request, reply) => replies.push(reply) });
  const stream = client.duplex('Store.Pipeline');
  const output = listen(stream);

  stream.write({ operations: [put(1)] });
  stream.write({ operations: [put(2)] });
  stream.end({});
  await eventually(() => expect(output.responses).toEqual([{ results: [], token: 'applied' }]));

  for (const reply of replies) {
    reply(committed);
  }

  expect(await output.ended).toBeUndefined();
  expect(output.responses.map(({ results }) => results.map(({ id }) => id))).toEqual([[], [1, 2]]);
});

test("a commit under another client id waits for the stream's earlier commits", async () => {
  const replies = [];
  const { client } = await serve({ commit: (_request, reply) => replies.push(reply) });
  const stream = client.duplex('Store.Pipeline');
  const output = listen(stream);
  const operations = ['one', 'one', 'other'].map((name, id) => ({
    id,
    commit: { ...put(id).commit, requestId: { client: name, sequence: id + 1, seen: 'token' } },
  }));

  stream.end({ operations });
  await settle(client);
  expect(replies).toHaveLength(2);

  for (const id of range(3)) {
    await eventually(() => replies[id](committed));
  }

  await output.ended;
  expect(outcomesOf(output)).toEqual(range(3).map((id) => [id, undefined]));
});

test.each(['NOT_READY', 'NO_QUORUM', 'OVERLOADED', 'DISK_FULL'])(
  'after a commit is refused as %s, later ones are too, on that stream only, and reads go on',
  async (reason) => {
    const answers = [new Failure('CONFLICT', 'no'), committed, new Failure(reason, 'no')];
    const { client } = await serve({
      commit: (_request, reply) => reply(answers.shift() ?? committed),
      get: (_keys, _options, reply) => reply({ items: [], snapshot: 'snapshot' }),
    });
    const run = async (...frames) => {
      const stream = client.duplex('Store.Pipeline');
      const output = listen(stream);

      for (const operations of frames) {
        stream.write({ operations });
      }

      stream.end();
      await output.ended;

      return outcomesOf(output);
    };

    expect(await run([put(1), put(2), put(3), put(4)], [put(5), get(6)])).toEqual([
      [1, 'REASON_CONFLICT'],
      [2, undefined],
      [3, `REASON_${reason}`],
      [4, `REASON_${reason}`],
      [5, `REASON_${reason}`],
      [6, undefined],
    ]);
    expect(await run([put(7)])).toEqual([[7, undefined]]);
  },
);

test('a strong read waits for a quorum check that began after it arrived', async () => {
  const checks = [];
  const { client } = await serve({
    get(keys, options, reply) {
      if (keys.length === 0 && !options.local) {
        checks.push(reply);
      } else {
        reply({ items: [], snapshot: options.atLeast });
      }
    },
  });
  const stream = client.duplex('Store.Pipeline');
  const output = listen(stream);

  stream.write({ operations: [get(1), get(2)] });
  await eventually(() => expect(checks).toHaveLength(1));
  stream.end({ operations: [get(3)] });
  await eventually(() => expect(checks).toHaveLength(2));

  checks[0]({ items: [], snapshot: 'first' });
  checks[1](new Failure('NO_QUORUM', 'no'));
  await output.ended;

  expect(resultsOf(output).map((result) => result.get?.snapshot ?? result.failure.reason)).toEqual([
    'first',
    'first',
    'REASON_NO_QUORUM',
  ]);
});

test.each([
  ['strong', undefined],
  ['waiting', { atLeast: 'later' }],
])(
  'tiny %s reads with large answers run only as fast as the caller reads',
  async (_how, options) => {
    const item = { key: 'key', value: Buffer.alloc(MiB), version: 'version' };
    let reads = 0;

    const { client } = await serve({
      get(keys, _options, reply) {
        reads += keys.length;
        setImmediate(reply, { items: keys.map(() => item), snapshot: 'snapshot' });
      },
    });
    const stream = client.duplex('Store.Pipeline');
    const sizes = [];

    stream.write({ operations: range(200).map((id) => get(id, options)) });
    stopReading(stream);
    await eventually(() => expect(reads).toBeGreaterThan(0));
    await settle(client);
    expect(reads).toBeLessThan(80);

    stream.on('data', ({ results }) => sizes.push(results.length * MiB));
    await eventually(() => expect(sizes.reduce((sum, size) => sum + size, 0)).toBe(200 * MiB));
    expect(Math.max(...sizes)).toBeLessThan(limits.maxReplyBytes);
  },
);

test('no more is started while too much is in flight', async () => {
  const replies = [];
  const { client } = await serve({ commit: (_request, reply) => replies.push(reply) });
  const stream = client.duplex('Store.Pipeline');
  const output = listen(stream);
  const allowed = maxInFlightBytes / MiB;

  for (const id of range(allowed + 3)) {
    stream.write({ operations: [put(id, Buffer.alloc(MiB))] });
  }

  await eventually(() => expect(replies).toHaveLength(allowed));
  await settle(client);
  expect(replies).toHaveLength(allowed);

  await eventually(() => {
    replies.shift()?.(committed);
    expect(resultsOf(output)).toHaveLength(allowed + 3);
  });
});

test.each([
  ['the member stops', 'NOT_READY', (api) => api.beginStopping()],
  ['a frame is malformed', 'INVALID_REQUEST', (_api, stream) => stream.write(Buffer.from([10, 9]))],
])('when %s, what has started is answered and nothing else starts', async (_when, reason, end) => {
  const replies = [];
  const { api, client } = await serve({ commit: (_request, reply) => replies.push(reply) });
  const stream = client.duplex('Store.Pipeline');
  const output = listen(stream);

  stream.write({ operations: [put(1)] });
  await eventually(() => expect(replies).toHaveLength(1));
  end(api, stream);
  stream.write({ operations: [put(2)] });

  await client.call('Health.Check', { service: 'other' }).catch(() => {});
  replies[0](committed);

  expect(await output.ended).toMatchObject({ reason });
  expect(outcomesOf(output)).toEqual([[1, undefined]]);
  expect(replies).toHaveLength(1);
});

test('unknown fields of a later version are skipped', async () => {
  const { client } = await serve({ commit: (_request, reply) => reply(committed) });
  const stream = client.duplex('Store.Pipeline');
  const output = listen(stream);
  const frame = encodeRequest('Store.Pipeline', { operations: [put(1)] });

  stream.end(Buffer.concat([Buffer.from([0x78, 1]), frame, Buffer.from([0x7a, 1, 0])]));

  expect(await output.ended).toBeUndefined();
  expect(outcomesOf(output)).toEqual([[1, undefined]]);
});

test('a stream that breaks ends the turns that it gained and has not used', async () => {
  const claims = [];
  const { client } = await serve({
    commit({ claim }, reply) {
      claims.push(claim);
      reply(claims.length <= 2 ? new Failure('CONFLICT', 'no') : committed);
    },
  });
  const stream = client.duplex('Store.Pipeline');
  const output = listen(stream);
  const now = performance.now.bind(performance);
  const operations = ['used', 'unused', 'used'].map((contender, id) => ({
    id,
    commit: { ...put(id).commit, claim: { contender, turnMs: 30_000 } },
  }));

  stream.write({ operations });
  await eventually(() => expect(resultsOf(output)).toHaveLength(3));

  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 3000);

  onTestFinished(() => clock.mockRestore());
  stream.cancel();
  await eventually(() => expect(claims.slice(3)).toEqual([{ contender: 'unused', turnMs: 0 }]));
});

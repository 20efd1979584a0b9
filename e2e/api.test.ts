import { randomBytes } from 'node:crypto';
import { status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { eventually } from '../platform/testing/setup.ts';
import { listen, stopReading } from '../sidecar/api/testing/stock-client.ts';
import { KiB } from '../sidecar/base/limits.ts';
import { callsThrough } from './testing/calls.ts';
import { shareOne } from './testing/cluster.ts';
import { addOf, get, put, putOf } from './testing/data.ts';

const sidecar = await shareOne({ 'slow-reader-timeout': '2s' });
const { call, commit, open, pipeline, reasonOf } = callsThrough(sidecar);
const bytes = (text) => Buffer.from(text);

test('a transaction by hand commits once, and its rival is told which key it lost', async () => {
  const key = bytes('stock');

  await put(sidecar, 'stock', '2');

  const { snapshot } = await call('Store.Get', { keys: [key] });
  const take = { snapshot, readKeys: [key], mutations: [putOf(key, '1')] };
  const { token } = await call('Store.Commit', take);

  await expect(call('Store.Commit', take)).rejects.toMatchObject({
    code: status.ABORTED,
    reason: 'CONFLICT',
    key,
  });
  expect(await get(sidecar, 'stock', { snapshot })).toBe('2');
  expect(await get(sidecar, 'stock', { atLeast: token })).toBe('1');
});

test('every kind of condition and mutation reaches the core', async () => {
  const { token } = await commit(
    putOf('kinds/1', 'a'),
    putOf('kinds/2', 'b'),
    putOf('kinds/3', ''),
  );
  const conditions = [
    { key: bytes('kinds/1'), version: token },
    { key: bytes('kinds/2'), value: bytes('b') },
    { key: bytes('kinds/4'), exists: false },
  ];
  const largest = '9223372036854775807';
  const mutations = [
    { delete: bytes('kinds/1') },
    { deleteRange: { start: bytes('kinds/2'), end: bytes('kinds/3') } },
    { add: { key: bytes('kinds/4'), delta: largest } },
  ];

  expect(await call('Store.Commit', { conditions, mutations })).toMatchObject({ sums: [largest] });

  for (const condition of conditions) {
    expect(await reasonOf('Store.Commit', { conditions: [condition] })).toBe('CONDITION_FAILED');
  }

  await expect(
    commit({ add: { key: bytes('kinds/5'), delta: -1, minimum: 0 } }),
  ).rejects.toMatchObject({
    reason: 'OUT_OF_BOUNDS',
  });

  const scan = open('Store.Scan', { range: { prefix: bytes('kinds/') }, reverse: true });

  await scan.ended;
  expect(scan.responses[0].items.map(({ key }) => `${key}`)).toEqual(['kinds/4', 'kinds/3']);
});

test('any bytes come back exactly, by Get, Scan, Watch and Pipeline', async () => {
  const prefix = Buffer.from([0xff, 0]);
  const pairs = Array.from({ length: 256 }, (_, byte) => ({
    key: Buffer.concat([prefix, Buffer.from([byte]), randomBytes(byte)]),
    value: randomBytes(byte),
  }));
  const keys = pairs.map(({ key }) => key);
  const watch = open('Store.Watch', { range: { prefix } });

  await eventually(() => expect(watch.responses[0]).toMatchObject({ changes: [] }));
  await commit(...pairs.map((pair) => ({ put: pair })));

  const scan = open('Store.Scan', { range: { prefix } });
  const { results } = await pipeline({
    operations: [
      { id: 1, get: { keys } },
      { id: 2, scan: { range: { prefix } } },
    ],
  });

  await scan.ended;
  expect(scan.responses.flatMap(({ items }) => items)).toMatchObject(pairs);
  expect((await call('Store.Get', { keys })).items).toMatchObject(pairs);
  expect(results).toMatchObject([{ get: { items: pairs } }, { scan: { items: pairs } }]);
  await eventually(() => expect(watch.responses.flatMap((r) => r.changes)).toMatchObject(pairs));
});

test('a pipeline applies commits in the order sent, and fails only the operations at fault', async () => {
  const adds = Array.from({ length: 5000 }, (_, id) => ({
    id,
    commit: { mutations: [addOf('ordered', 1)] },
  }));
  const faulty = [
    { id: 5000 },
    { id: 5001, get: { keys: [bytes('')] } },
    { id: 5002, commit: { mutations: [{}] } },
    { id: 5003, scan: { options: { snapshot: 'nonsense' } } },
  ];
  const { failure, results } = await pipeline({ operations: faulty }, { operations: adds });

  expect(failure).toBeUndefined();
  expect(results.map((result) => result.commit?.sums[0] ?? result.failure.code)).toEqual([
    ...adds.map(({ id }) => `${id + 1}`),
    ...faulty.map(() => status.INVALID_ARGUMENT),
  ]);
});

test('a subscriber that stops reading is cut off, and resumes without a gap', async () => {
  const topic = 'firehose';
  const stream = sidecar.client.stream('Group.Subscribe', { topic, start: true });
  const numbersIn = ({ responses }) =>
    responses.flatMap(({ messages }) => messages.map(({ data }) => data.readUInt8()));
  const cutOff = 'quorate_requests_total{method="Subscribe",outcome="READER_TOO_SLOW"}';
  const numbers = Array.from({ length: 80 }, (_, number) => number);

  stopReading(stream);

  for (const number of numbers) {
    await call('Group.Publish', { messages: [{ topic, data: Buffer.alloc(400 * KiB, number) }] });
  }

  await eventually(async () => expect(await sidecar.metric(cutOff)).toBe(1));

  const first = listen(stream);
  const failure = await first.ended;

  // It was sent only what its own buffers took: the sidecar kept no backlog for it.
  expect(numbersIn(first).length).toBeLessThan(numbers.length / 2);
  expect(failure).toMatchObject({ code: status.RESOURCE_EXHAUSTED, reason: 'READER_TOO_SLOW' });

  const rest = open('Group.Subscribe', { topic, after: first.responses.at(-1).token });
  const fromTrailer = open('Group.Subscribe', { topic, after: failure.resumeToken });

  await eventually(() => {
    expect([...numbersIn(first), ...numbersIn(rest)]).toEqual(numbers);
    expect(numbersIn(fromTrailer).at(-1)).toBe(numbers.at(-1));
  });
  expect(numbersIn(fromTrailer)[0]).toBeGreaterThanOrEqual(numbersIn(first).length);
});

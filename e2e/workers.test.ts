import { once } from 'node:events';
import { expect, test } from 'vitest';
import { collect } from '../client/testing/setup.ts';
import { eventually } from '../platform/testing/setup.ts';
import { shareOne } from './testing/cluster.ts';
import { clientOf } from './testing/disasters.ts';

const sidecar = await shareOne();
const empty = { ready: 0, delayed: 0, claimed: 0, dead: 0 };
const quiet = { onError: () => {} };

const aborted = ({ signal }) => signal.aborted || once(signal, 'abort');
const hasCounts = (db, queue, counts) =>
  eventually(async () => expect(await db.queue(queue).counts()).toEqual({ ...empty, ...counts }));

test('no error path throws, whatever a handler or onError throws', async () => {
  const db = await clientOf(sidecar);
  const { proxy, revoke } = Proxy.revocable({}, {});
  const values = [
    undefined,
    Symbol('odd'),
    Object.create(null),
    Object.assign(new Error(), { message: { email: 'is taken' } }),
    Object.defineProperty(new Error(), 'message', { get: () => null.message }),
    proxy,
  ];
  const attempts = [];

  revoke();
  await db.commit(
    values.map((_, index) => ({ enqueue: 'odd', data: `${index}`, maxAttempts: 2, backoffMs: 0 })),
  );
  db.work(
    'odd',
    (task) => {
      attempts.push(task.attempts);
      throw values[Number(task.data)];
    },
    { onError: () => (attempts.length === 1 ? Promise.reject('onError failed') : undefined) },
  );
  await hasCounts(db, 'odd', { dead: values.length });

  expect(attempts).toEqual([...values.map(() => 1), ...values.map(() => 2)]);
  expect((await collect(db.queue('odd').dead()))[3].error).toContain('is taken');
});

test('at its deadline close signals the handlers, and does not wait for one that ignores it', async () => {
  const db = await clientOf(sidecar);
  const handlers = {
    deaf: () => new Promise(() => {}),
    returns: aborted,
    finishes: async (task) => (await aborted(task)) && task.finish(),
  };
  let started = 0;

  await db.commit(Object.keys(handlers).map((data) => ({ enqueue: 'slow', data, maxAttempts: 1 })));

  const worker = db.work('slow', (task) => ++started && handlers[task.data](task), {
    ...quiet,
    concurrency: 3,
  });

  await eventually(() => expect(started).toBe(3));
  await worker.close({ timeoutMs: 0 });

  expect(await db.queue('slow').counts()).toEqual({ ...empty, dead: 2 });
  expect(await collect(db.queue('slow').dead())).toMatchObject(
    ['deaf', 'returns'].map((name) => ({
      data: Buffer.from(name),
      error: expect.stringContaining('closing'),
    })),
  );
});

test("a client's deadline frees the lock of a leader that ignores its signal", async () => {
  const [db, other] = [await clientOf(sidecar), await clientOf(sidecar)];

  await new Promise((leads) => db.lead('deaf', () => new Promise(leads)));
  await db.close({ signal: AbortSignal.abort() });

  expect(await other.tryLock('deaf')).toBeDefined();
});

test('after a lost lease, the other slots do not wait for a slow handler', async () => {
  const db = await clientOf(sidecar);
  const slow = Promise.withResolvers();
  const errors = [];

  await db.enqueue('stall', 'slow', { maxAttempts: 1 });

  const task = await new Promise((started) =>
    db.work('stall', (each) => String(each.data) === 'slow' && (started(each) ?? slow.promise), {
      concurrency: 2,
      ttlMs: 1000,
      onError: (error) => errors.push(error.code),
    }),
  );

  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
  await aborted(task);
  await db.enqueue('stall', 'quick');
  await hasCounts(db, 'stall', { dead: 1 });
  slow.resolve();

  expect(errors).toContain('NO_SUCH_LEASE');
});

test.each([
  ['ttlMs', (db) => db.lock('name', { ttlMs: 5000 })],
  ['ttl', (db) => db.lease({ ttl: 5000 })],
  ['maxAttempts', (db) => db.work('name', () => {}, { maxAttempts: 1 })],
  ['timeoutMs', (db) => db.lead('name', () => {}, { timeoutMs: 5000 })],
  ['onError', (db) => db.work('name', () => {}, { onError: 'ignore' })],
  ['generator', (db) => db.work('name', async function* () {})],
  ['tryLock', (db) => db.lock('name', { wait: false })],
  ['timeout', (db) => db.work('name', () => {}).close({ timeout: 5000 })],
])('input that would be dropped is refused, in words that include %s', async (name, call) => {
  await expect(clientOf(sidecar).then(call)).rejects.toMatchObject({
    code: 'INVALID_REQUEST',
    message: expect.stringContaining(name),
  });
});

test("a candidate's signal closes it, and so does a process signal's name", async () => {
  const db = await clientOf(sidecar);
  const controller = new AbortController();

  await new Promise((leads) =>
    db.lead('chief', (term) => leads() ?? aborted(term), { signal: controller.signal }),
  );
  controller.abort();
  await (await db.lock('chief')).release();
  await db.lead('chief', aborted).close('SIGTERM');

  expect(await db.tryLock('chief')).toBeDefined();
});

test("a client's locks are held until its collections' writes have been made", async () => {
  const db = await clientOf(sidecar);
  const { fence } = await db.lock('documents');
  const documents = db.collection('documents', {
    schema: { parse: (document) => document },
    key: () => 'id',
  });
  const puts = [1, 2, 3].map((n) => documents.put({ n }, { conditions: [{ fence }] }));

  await db.close();

  await expect(Promise.all(puts)).resolves.toHaveLength(3);
});

test('a handler that close waits for may still take a lock, and finish by returning', async () => {
  const [db, other] = [await clientOf(sidecar), await clientOf(sidecar)];

  await db.enqueue('last', 'task', { maxAttempts: 1 });
  await new Promise((closed) =>
    db.work('last', async () => {
      closed(db.close());
      await db.lock('for the last task');
    }),
  );

  expect(await other.queue('last').counts()).toEqual(empty);
  expect(await other.tryLock('for the last task')).toBeDefined();
});

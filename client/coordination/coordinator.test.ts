import { EventEmitter, on } from 'node:events';
import { expect, test } from 'vitest';
import { connect } from '../index.ts';
import { failureOf, setUp, startSidecar } from '../testing/setup.ts';

test.each([
  ['lock', 'TIMEOUT', () => ({ timeoutMs: 20 })],
  ['lock', 'CANCELLED', () => ({ signal: AbortSignal.timeout(20) })],
  ['lock', 'CANCELLED', () => ({ signal: AbortSignal.abort() })],
  ['tryLock', 'TIMEOUT', () => ({ timeoutMs: 20 })],
])('%s ends with %s while the shared lease is still being granted', async (call, code, options) => {
  const [db, sidecar] = await setUp();
  const patient = failureOf(db.lock('other'));
  const grant = await sidecar.next();

  expect(await failureOf(db[call]('name', options()))).toMatchObject({ code });

  // The grant continues for the other callers that wait for it.
  grant.fail('LIMIT_EXCEEDED');

  expect(await patient).toMatchObject({ code: 'LIMIT_EXCEEDED' });
});

const kindsOf = ({ request }) => request.actions.map(({ kind }) => kind.$case).join();

/** Commits grants, renewals and joins. `next` yields any other operation. */
async function setUpGranting() {
  const [db, sidecar] = await setUp();
  const events = new EventEmitter();
  const others = on(events, 'other');

  sidecar.script = (received) =>
    /grant|renew|join/.test(kindsOf(received)) ? received.commit() : events.emit('other', received);

  return { db, sidecar, next: async () => (await others.next()).value[0] };
}

async function lockOf(db, sidecar, options) {
  const locking = db.lock('name', options);

  (await sidecar.nextCall()).send({ held: true, fence: 1, token: '' });

  return locking;
}

test.each([
  ['WRONG_EPOCH', 'handBack,revoke'],
  ['REQUEST_FORGOTTEN', 'handBack,revoke'],
  ['UPGRADE_PENDING', 'revoke'],
  ['INVALID_REQUEST', 'revoke'],
])("after %s, a closing worker's next commit is %s", async (reason, kinds) => {
  const { db, sidecar, next } = await setUpGranting();
  const worker = db.work('queue', () => {});

  await sidecar.nextCall();

  const closing = worker.close();

  (await next()).fail(reason);

  const second = await next();

  second.commit();
  await closing;

  expect(kindsOf(second)).toBe(kinds);
});

test('the hand-back for a lost lease is tried until it is answered', async () => {
  const { db, sidecar, next } = await setUpGranting();

  db.work('queue', () => {}, { onError() {} });
  (await sidecar.nextCall()).fail('NO_SUCH_LEASE');

  const first = await next();

  first.fail('REQUEST_FORGOTTEN');

  const second = await next();

  sidecar.script = (received) => received.commit();
  second.commit();

  expect(kindsOf(first)).toBe('handBack');
  expect(second.request.actions).toEqual(first.request.actions);
});

test.each(['DISK_FULL', 'REQUEST_FORGOTTEN'])(
  'a finish that gets %s is tried again, and the task does not fail',
  async (reason) => {
    const sidecar = await startSidecar();
    const db = await connect({ endpoints: [sidecar.endpoint], timeoutMs: 1000 });
    const finished = Promise.withResolvers();
    const kinds = new Set();
    let runs = 0;

    sidecar.script = (received) => {
      kinds.add(kindsOf(received));

      return kindsOf(received) === 'finish' && runs < 2 ? received.fail(reason) : received.commit();
    };

    const handle = (task) => finished.resolve(task.finish((tx) => tx.put('k', String(++runs))));

    db.work('queue', handle, { ttlMs: 1500 });
    (await sidecar.nextCall()).send({
      task: { id: '1', data: Buffer.alloc(0), attempts: 1, error: '' },
      fence: 1,
    });
    await finished.promise;
    await db.close();

    expect([runs, kinds.has('fail')]).toEqual([2, false]);
  },
);

test('a deadline bounds the whole of close, though the group answers nothing', async () => {
  const { db, sidecar, next } = await setUpGranting();
  const documents = db.collection('c', { schema: { parse: Object }, key: () => 'id' });

  await lockOf(db, sidecar);

  const waiting = failureOf(db.lock('name'));
  const put = failureOf(db.put('k', '', { timeoutMs: Infinity }));

  await next();
  sidecar.script = () => {};

  const document = failureOf(documents.put({}));

  await db.close({ timeoutMs: 0 });

  expect(await put).toMatchObject({ code: 'OUTCOME_UNKNOWN', cause: { code: 'CLOSED' } });
  expect(await document).toMatchObject({ code: 'CLOSED' });
  expect(await waiting).toMatchObject({ code: 'CLOSED' });
}, 8000);

test.each([{ timeoutMs: 1, version: 3, signal: 'SIGTERM' }, { signal: AbortSignal.abort() }])(
  'release and revoke stop waiting as their options say, and still go on (%#)',
  async (options) => {
    const { db, sidecar, next } = await setUpGranting();
    const lease = await db.lease({ ttlMs: 120_000 });
    const lock = await lockOf(db, sidecar, { lease });

    await lock.release(options);

    const leave = await next();

    expect(await failureOf(lease.revoke(options))).toMatchObject({ code: 'OUTCOME_UNKNOWN' });

    const revoke = await next();

    revoke.commit();

    expect([leave, revoke].map(kindsOf)).toEqual(['leave', 'revoke']);
  },
);

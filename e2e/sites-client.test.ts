import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../client/index.ts';
import { eventually } from '../platform/testing/setup.ts';
import { createPair, inStep, startLinked } from './testing/sites.ts';

async function promote(site, force = false) {
  await site.db.admin.promoteSite({ term: (await site.status()).term, force });
}

test('a client of two sites follows the primary, with its lock, its task and its order', async () => {
  const sites = await createPair();
  const [east, west] = sites;

  await startLinked(sites);

  const db = await connect({ endpoints: [...west.endpoints, ...east.endpoints] });

  onTestFinished(() => db.close({ timeoutMs: 0 }));

  const lease = await db.lease();
  const lock = await db.lock('report', { lease });
  const waiter = db.lock('report');
  const changes = db.watch({ prefix: 'done' });
  const [started, mayFinish] = [Promise.withResolvers(), Promise.withResolvers()];
  const errors = [];

  await changes.ready;
  await db.put('replicas/a', 'up', { lease });
  await db.enqueue('jobs', 'job', { maxAttempts: 1 });

  const worker = db.work(
    'jobs',
    async (task) => {
      started.resolve();
      await mayFinish.promise;
      await task.finish((tx) => tx.put('done', String(task.attempts)));
    },
    { onError: (error) => errors.push(error) },
  );

  await started.promise;

  let [sent, transactions, isStopped] = [0, 0, false];

  // Each sum equals its write's number only if no write is lost, doubled or overtaken.
  const load = Promise.all([
    ...Array.from({ length: 16 }, async () => {
      while (!isStopped) {
        const number = ++sent;

        expect(Number((await db.add('count', 1)).sum)).toBe(number);
      }
    }),
    (async () => {
      while (!isStopped) {
        await db.transaction(async (tx) =>
          tx.put('runs', String(Number((await tx.get('runs')) ?? 0) + 1)),
        );
        expect(Number(await db.get('runs'))).toBe(++transactions);
      }
    })(),
  ]);

  await promote(west);

  const before = transactions;

  await Promise.race([load, eventually(() => expect(transactions).toBeGreaterThan(before + 2))]);
  expect((await db.status()).site.settings.site).toBe('west');

  isStopped = true;
  await load;
  mayFinish.resolve();

  for await (const { value } of changes) {
    expect(String(value)).toBe('1');
    break;
  }

  await worker.close();
  await db.put('report', 'draft', { conditions: [{ fence: lock.fence }] });
  await lock.release();
  await (await waiter).release();

  expect([errors, lease.signal.aborted]).toEqual([[], false]);
  expect(await west.read('replicas/a')).toBe('up');
  expect(await db.queue('jobs').counts()).toMatchObject({ claimed: 0, dead: 0, ready: 0 });

  await inStep(sites);
  await west.kill();

  const write = db.add('count', 1, { idempotencyKey: 'last' });

  await promote(east, true);
  expect(Number((await write).sum)).toBe(sent + 1);
});

test('new tentative commits leave a standby for the primary', async () => {
  const sites = await createPair();
  const [east, west] = sites;

  await startLinked(sites);

  for (const { db } of sites) {
    await db.admin.configureMerging({ tentative: true, rules: [] });
  }

  const db = await connect({ endpoints: [...west.endpoints, ...east.endpoints] });

  onTestFinished(() => db.close({ timeoutMs: 0 }));

  const first = await db.tentatively((tx) => tx.add('count', 1));

  expect(await first.outcome()).toEqual({ outcome: 'applied' });

  await promote(west);

  const second = await db.commitTentatively([{ add: 'count', delta: 1 }]);

  expect(await second.outcome()).toEqual({ outcome: 'applied' });
  expect(await west.read('count')).toBe('2');
});

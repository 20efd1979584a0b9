import { expect, test } from 'vitest';
import { isRunning, Quorate } from '../cli/testing/run.ts';
import { collect } from '../client/testing/setup.ts';
import { shareOne } from './testing/cluster.ts';
import { clientOf, endpointsOf, settleIn } from './testing/disasters.ts';

const sidecar = await shareOne();

test('after a restore every holder is told before its lock is granted again', async () => {
  const [db, waiter] = [await clientOf(sidecar), await clientOf(sidecar)];
  const ttlMs = 3_600_000;
  const known = await db.lease({ ttlMs });
  const released = await db.lock('released', { lease: known });
  const backup = (await collect(db.admin.backup())).map(({ data }) => data);

  await released.release();

  const held = [
    await db.lock('known lease', { lease: known }),
    await db.lock('lost lease', { lease: await db.lease({ ttlMs }) }),
  ];
  const waiting = waiter.lock('known lease').then((lock) => [lock, held[0].signal.aborted]);

  const run = (script) =>
    new Quorate(['lock', 'job', '--ttl', '3600', '--', 'sh', '-c', script], {
      QUORATE_ENDPOINT: endpointsOf(sidecar),
    });
  const stubborn = run('trap "" TERM; echo "pid $$"; exec sleep 100');
  const [, pid] = await stubborn.printed(/pid (\d+)\n/);

  await db.admin.restore(backup, { epochId: (await db.status()).epochId });
  await settleIn(2, sidecar);

  const successor = run('echo started');
  const other = await clientOf(sidecar);
  const next = await other.lock('lost lease');

  expect(held[1].signal.reason).toMatchObject({ code: 'NO_SUCH_LEASE' });
  expect(next.fence).toBeGreaterThan(held[1].fence);
  expect(await waiting).toEqual([expect.anything(), true]);
  expect(await db.tryLock('released')).toBeDefined();

  await successor.printed(/started/);
  expect(isRunning(Number(pid))).toBe(false);
});

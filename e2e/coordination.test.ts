import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { isRunning, Quorate } from '../cli/testing/run.ts';
import { collect } from '../client/testing/setup.ts';
import { eventually } from '../platform/testing/setup.ts';
import { shareOne, startThree } from './testing/cluster.ts';
import { clientOf, endpointsOf, quorate } from './testing/disasters.ts';

const sidecar = await shareOne();
const fenced = { code: 'FENCED' };

const aborted = ({ signal }) => signal.aborted || once(signal, 'abort');

describe('locks', () => {
  test('contenders hold one at a time, in the order in which they asked', async () => {
    const db = await clientOf(sidecar);
    const holders = [];

    await Promise.all(
      [0, 1, 2, 3, 4].map(async (index) => {
        const lock = await db.lock('fair');

        holders.push(index);
        await db.put('fair', String(index), { conditions: [{ fence: lock.fence }] });
        holders.push(index);
        await lock.release();
        expect(lock.signal.aborted).toBe(true);
      }),
    );

    expect(holders).toEqual([0, 0, 1, 1, 2, 2, 3, 3, 4, 4]);
  });

  test('a waiter that gives up leaves the line', async () => {
    const db = await clientOf(sidecar);
    const held = await db.lock('busy');
    const controller = new AbortController();
    const cancelled = db.lock('busy', { signal: controller.signal });

    controller.abort();

    await expect(cancelled).rejects.toMatchObject({ code: 'CANCELLED' });
    await expect(db.lock('busy', { timeoutMs: 200 })).rejects.toMatchObject({ code: 'TIMEOUT' });
    expect(await db.tryLock('busy')).toBeUndefined();

    await held.release();
    expect((await db.tryLock('busy')).fence).toBeGreaterThan(held.fence);
  });

  test('a holder that is cut off knows before another gets the lock, and cannot write', async () => {
    const [leader, cutOff] = await startThree();
    const [db, other] = [await clientOf(cutOff), await clientOf(leader)];
    const lease = await db.lease({ ttlMs: 4000 });
    const lock = await db.lock('door', { lease });

    await db.put('presence', 'here', { lease });
    cutOff.freeze();

    const next = await other.lock('door');

    expect(lock.signal.reason).toMatchObject({ code: 'NO_SUCH_LEASE' });
    expect(next.fence).toBeGreaterThan(lock.fence);
    expect(await other.get('presence')).toBeUndefined();

    cutOff.thaw();
    await expect(db.transaction((tx) => tx.fence(lock.fence))).rejects.toMatchObject(fenced);
  });

  test("a lock outlasts the death of the group's leader", async () => {
    const [leader, ...others] = await startThree();
    const db = await clientOf(leader, ...others);
    const lock = await db.lock('door');
    const next = db.lock('door');

    await leader.kill();
    await db.put('key', 'value', { conditions: [{ fence: lock.fence }] });
    await lock.release();
    expect((await next).fence).toBe(lock.fence + 1);
  });

  test('a stock client needs only the calls of Coordination', async () => {
    const call = (name, request) => sidecar.client.call(`Coordination.${name}`, request);
    const { lease } = await call('GrantLease', { ttlMs: 60_000 });
    const [first, second] = ['1', '2'].map((contender) => ({ name: 'stock', lease, contender }));
    const { fence } = await call('Lock', { join: { slot: first } });
    const waiting = await call('Lock', { join: { slot: second } });
    const again = { join: { slot: second }, joined: waiting.token, maxWaitMs: 60_000 };
    const granted = call('Lock', again);

    expect(await call('Lock', { join: { slot: first } })).toMatchObject({ held: true, fence });
    expect(waiting).toMatchObject({ held: false, fence: 0 });

    await call('Unlock', { slot: first });
    expect(await granted).toMatchObject({ held: true, fence: fence + 1 });

    await call('RenewLease', { lease });
    await call('RevokeLease', { lease });

    for (const refused of [() => call('RenewLease', { lease }), () => call('Lock', again)]) {
      await expect(refused()).rejects.toMatchObject({ reason: 'NO_SUCH_LEASE' });
    }
  });
});

test.each([
  ['Coordination.GrantLease', {}, 'INVALID_REQUEST'],
  ['Coordination.GrantLease', { ttlMs: 2 ** 52 }, 'LIMIT_EXCEEDED'],
  ['Coordination.Lock', {}, 'INVALID_REQUEST'],
  [
    'Coordination.Lock',
    { join: { slot: { name: 'é'.repeat(128), lease: 'x' } } },
    'LIMIT_EXCEEDED',
  ],
  ['Coordination.ClaimTask', { slot: { name: 'q', lease: 'x' } }, 'NO_SUCH_LEASE'],
  [
    'Coordination.ClaimTask',
    { slot: { name: 'q', lease: 'x' }, maxWaitMs: 60_001 },
    'LIMIT_EXCEEDED',
  ],
  ['Coordination.InspectQueue', {}, 'INVALID_REQUEST'],
  ['Store.Commit', { actions: [{}] }, 'INVALID_REQUEST'],
  ['Store.Commit', { actions: [{ expire: { key: Buffer.from('k') } }] }, 'INVALID_REQUEST'],
  ['Store.Commit', { actions: [{ finish: 7 }] }, 'FENCED'],
  ['Store.Commit', { actions: [{ revive: '7' }] }, 'NO_SUCH_TASK'],
  ['Store.Commit', { actions: Array(1001).fill({ revoke: 'x' }) }, 'LIMIT_EXCEEDED'],
  ['Group.Ask', {}, 'INVALID_REQUEST'],
  ['Group.Ask', { method: 'm', site: 'mars' }, 'LINK_REFUSED'],
])('%s refuses what is wrong (%#)', async (method, request, reason) => {
  await expect(sidecar.client.call(method, request)).rejects.toMatchObject({ reason });
});

test('a task that keeps failing is retried, set aside, and can be revived', async () => {
  const db = await clientOf(sidecar);
  const queue = db.queue('mail ✉');
  const attempts = [];
  let isBroken = true;

  await db.enqueue('mail ✉', 'hello', { maxAttempts: 3, backoffMs: 0 });
  db.work(
    'mail ✉',
    (task) =>
      task.finish((tx) => {
        attempts.push(task.attempts);
        tx.add('sent', 1);

        if (isBroken) {
          throw new Error('é'.repeat(2000));
        }
      }),
    { onError: () => {} },
  );

  await eventually(async () => expect(await queue.counts()).toMatchObject({ dead: 1 }));

  const [dead] = await collect(queue.dead());

  expect(dead).toMatchObject({ data: Buffer.from('hello'), error: expect.stringMatching(/^é+/) });
  isBroken = false;
  await queue.revive(dead.id);
  await eventually(async () => expect(String(await db.get('sent'))).toBe('1'));

  expect(attempts).toEqual([1, 2, 3, 1]);
  expect(await queue.counts()).toEqual({ ready: 0, delayed: 0, claimed: 0, dead: 0 });
});

test('an election passes on when its leader closes, and observers see each', async () => {
  const [one, other] = [await clientOf(sidecar), await clientOf(sidecar)];
  const holders = other.holders('chief')[Symbol.asyncIterator]();
  const next = async () => (await holders.next()).value?.value.toString();

  expect(await next()).toBeUndefined();
  one.lead('chief', aborted, { value: 'one' });
  expect(await next()).toBe('one');
  other.lead('chief', aborted, { value: 'other' });
  await one.close();
  expect((await next()) ?? (await next())).toBe('other');
});

describe('quorate lock', () => {
  const under = (...words) =>
    new Quorate(['lock', ...words], { QUORATE_ENDPOINT: endpointsOf(sidecar) });
  const staying = ['--', 'sh', '-c', 'echo "pid $$ fence $QUORATE_FENCE"; exec sleep 100'];

  test('passes on the exit code, and frees the lock', async () => {
    expect(await under('job', '--', 'sh', '-c', 'exit 7').outcome).toMatchObject({ code: 7 });
    expect(await under('job', '--if-free', '--', 'no-such-program').outcome).toMatchObject({
      code: 1,
      stderr: 'quorate: Cannot run no-such-program: not found\n',
    });
  });

  test('a holder that freezes loses the lock, and stops its command when it wakes', async () => {
    const holder = under('night', '--ttl', '3', ...staying);
    const [, pid, fence] = await holder.printed(/pid (\d+) fence (\d+)\n/);

    expect((await quorate([sidecar], 'put', 'k', 'v', '--fence', fence)).code).toBe(0);
    expect((await under('night', '--if-free', '--', 'true').outcome).stderr).toContain('is held');

    holder.child.kill('SIGSTOP');
    expect(await under('night', '--', 'true').outcome).toMatchObject({ code: 0 });
    expect((await quorate([sidecar], 'put', 'k', 'v', '--fence', fence)).code).toBe(1);

    holder.child.kill('SIGCONT');
    expect(await holder.outcome).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('lost'),
    });
    expect(isRunning(Number(pid))).toBe(false);
  });
});

test('the order service packs each order once, though its elected replica is killed', async () => {
  const members = await startThree();
  const db = await clientOf(...members);
  const server = fileURLToPath(new URL('../examples/orders/server.ts', import.meta.url));
  const replicas = members.map(
    (member) => new Quorate([], { QUORATE_ENDPOINT: endpointsOf(member), PORT: '0' }, '', server),
  );

  async function place(replica, id) {
    const [, port] = await replica.printed(/port (\d+)\./);
    const body = JSON.stringify({ id, customer: 'ann', item: 'tea', quantity: 1 });

    expect((await fetch(`http://127.0.0.1:${port}/orders`, { method: 'POST', body })).status).toBe(
      200,
    );
  }

  const relayOf = (event) =>
    Promise.any(
      replicas.map(async (replica) => {
        const [, fence] = await replica.printed(new RegExp(`"${event}","fence":(\\d+)}`));

        return { replica, fence: Number(fence) };
      }),
    );

  await Promise.all(replicas.map((replica) => place(replica, 'same')));

  const first = await relayOf('packed same');
  const [survivor] = replicas.filter((replica) => replica !== first.replica);
  const placing = Array.from({ length: 30 }, (_, index) => place(survivor, `order-${index}`));

  await placing[10];
  first.replica.child.kill('SIGKILL');
  await Promise.all(placing);
  await place(survivor, 'last');

  expect((await relayOf('packed last')).fence).toBeGreaterThan(first.fence);
  await eventually(async () =>
    expect(await db.queue('packing').counts()).toEqual({
      ready: 0,
      delayed: 0,
      claimed: 0,
      dead: 0,
    }),
  );
  expect(String(await db.get('packed/tea'))).toBe('32');

  survivor.child.kill('SIGTERM');
  expect(await survivor.outcome).toMatchObject({ code: 0 });
});

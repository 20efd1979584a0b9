/**
 * Drives real clients with seeded sequences of locks, leases, tasks, cancellations and closes, and
 * checks what they observe against a model.
 */

import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { collect } from '../client/testing/setup.ts';
import { eventually } from '../platform/testing/setup.ts';
import { SeededRandom } from '../sidecar/simulation/seeded-random.ts';
import { shareOne } from './testing/cluster.ts';
import { clientOf, dataOf } from './testing/disasters.ts';

const sidecar = await shareOne();
const seeds = Array.from({ length: Number(process.env.MODEL_SEEDS ?? 3) }, (_, index) => index + 1);
const steps = 150;

/** Runs steps without waiting for them, on clients that it closes and replaces now and then. */
async function drive(random, step) {
  const clients = [await clientOf(sidecar), await clientOf(sidecar)];
  const pending = [];

  for (let number = 0; number < steps; number += 1) {
    const index = random.integer(0, 1);

    pending.push(step(clients[index], number));
    await sleep(random.pick([0, 0, 1, 4]));

    if (random.happens(0.04)) {
      pending.push(clients[index].close({ timeoutMs: random.pick([0, 5]) }));
      clients[index] = await clientOf(sidecar);
    }
  }

  await Promise.all([...pending, ...clients.map((db) => db.close({ timeoutMs: 5 }))]);
}

test.each(seeds)(
  'seed %i: a lock has one holder, and nothing outlives its client',
  async (seed) => {
    const random = new SeededRandom(seed);
    const names = ['a', 'é', ' '].map((name) => `${seed}/${name}`);
    const holders = new Map();
    const faults = [];
    let grants = 0;

    async function hold(db, number) {
      const name = random.pick(names);
      const lease = random.happens(0.3) ? await db.lease({ ttlMs: 60_000 }) : undefined;
      const limit = random.pick([{}, {}, { timeoutMs: 3 }, { signal: AbortSignal.timeout(2) }]);

      if (lease !== undefined) {
        await db.put(`${seed}/${number}`, '', { lease });
      }

      const lock = await db[random.pick(['lock', 'lock', 'tryLock'])](name, { lease, ...limit });

      if (lock !== undefined) {
        const previous = holders.get(name);

        if (previous && !(previous.signal.aborted && previous.fence < lock.fence)) {
          faults.push(`${name} went from ${previous.fence} to ${lock.fence} unannounced`);
        }

        grants += 1;
        holders.set(name, lock);
        await sleep(random.pick([0, 2]));
        await (lease && random.happens(0.5) ? lease.revoke() : lock.release());
      }
    }

    await drive(random, (db, number) =>
      hold(db, number).catch((error) => {
        if (!['CANCELLED', 'TIMEOUT', 'CLOSED', 'NO_SUCH_LEASE'].includes(error.code)) {
          faults.push(error);
        }
      }),
    );

    const db = await clientOf(sidecar);

    expect(faults).toEqual([]);
    expect(grants).toBeGreaterThan(0);
    expect(await dataOf(db, { prefix: `${seed}/` })).toEqual({});

    for (const name of names) {
      expect(await db.tryLock(name)).toBeDefined();
    }
  },
);

test.each(seeds)('seed %i: a task pays only for attempts that a handler saw', async (seed) => {
  const random = new SeededRandom(seed);
  const queue = `queue ${seed}`;
  const tasks = new Map();
  const workers = [];

  const record = (task) => (tx) => {
    tx.fence(task.fence);
    tx.add(`${queue}/${task.data}`, 1);
  };
  const finishing = [
    (task) => task.finish(record(task)),
    (task) => void task.finish(record(task)),
    (task) => Promise.allSettled([task.finish(record(task))]),
    (task) => sleep(3).then(() => task.finish(record(task))),
  ];
  const failing = [
    () => Promise.reject(Object.create(null)),
    (task) => void task.finish(() => null.field),
    (task) => Promise.race([once(task.signal, 'abort'), sleep(20)]).then(() => null.field),
  ];
  const work = (db, handlers) =>
    db.work(
      queue,
      (task) => {
        tasks.get(String(task.data)).attempts.push(task.attempts);

        return random.pick(handlers)(task);
      },
      { concurrency: random.pick([1, 4, 16]), ttlMs: 60_000, onError: () => {} },
    );

  await drive(random, async (db, number) => {
    const choice = random.integer(1, 7);

    if (choice === 1) {
      workers.push(work(db, [...finishing, ...failing]));
    } else if (choice === 2) {
      await workers.shift()?.close(random.pick([{}, { timeoutMs: 0 }]));
    } else {
      const maxAttempts = random.integer(1, 3);

      tasks.set(String(number), { maxAttempts, attempts: [] });
      await db.enqueue(queue, String(number), { maxAttempts, backoffMs: random.pick([0, 5]) });
    }
  });

  const db = await clientOf(sidecar);

  expect(await db.queue(queue).counts()).toMatchObject({ claimed: 0 });
  work(db, finishing);
  await eventually(async () =>
    expect(await db.queue(queue).counts()).toMatchObject({ ready: 0, delayed: 0, claimed: 0 }),
  );

  const dead = (await collect(db.queue(queue).dead())).map(({ data }) => String(data));
  const done = await dataOf(db, { prefix: `${queue}/` });

  for (const [name, { maxAttempts, attempts }] of tasks) {
    const isDead = dead.includes(name);
    const length = isDead ? maxAttempts : Math.min(attempts.length, maxAttempts);

    expect([name, attempts, done[`${queue}/${name}`]]).toEqual([
      name,
      Array.from({ length }, (_, index) => index + 1),
      isDead ? undefined : '1',
    ]);
  }
});
